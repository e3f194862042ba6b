// Resolvers ask for names that no one typed. Their denials are logged, but are not put before the operator as hosts.
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { isInternetName } from '../../policy/rules/target.js';

export interface LocalNames {
  /** The domains that a resolver appends to a name that it could not find. */
  search: string[];
  hostname: string;
}

function resolverSettings(): string {
  try {
    return readFileSync('/etc/resolv.conf', 'utf8').toLowerCase();
  } catch {
    return '';
  }
}

export function readLocalNames(): LocalNames {
  const name = hostname().toLowerCase();
  const listed = [...resolverSettings().matchAll(/^(?:search|domain)[ \t]+(.*)/gm)].map(([, domains]) => domains);
  // With no list, glibc searches the domain of the host's own name.
  const search = `${listed.join(' ')} ${name.replace(/^[^.]*\.?/, '')}`.split(/\s+/);
  return { search: search.map((domain) => domain.replace(/\.$/, '')).filter(Boolean), hostname: name };
}

const LIFETIME = 2000;
let cached: { expires: number; value: LocalNames } | undefined;

/** For the relay, which needs them for each query, and outlasts a move to another network. */
export function recentLocalNames(): LocalNames {
  if (!cached || cached.expires < performance.now())
    cached = { expires: performance.now() + LIFETIME, value: readLocalNames() };
  return cached.value;
}

/** `isKnown` says whether a name is accounted for already, which makes it with a search domain a mere variant. */
export function isLookUpNoise(name: string, local: LocalNames, isKnown: (name: string) => boolean): boolean {
  if (!isInternetName(name) || name === local.hostname) return true;
  return local.search.some((domain) => {
    const stem = name.endsWith(`.${domain}`) && name.slice(0, -domain.length - 1);
    return stem && (stem === local.hostname || (stem.includes('.') && isKnown(stem)));
  });
}
