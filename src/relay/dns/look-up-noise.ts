// Resolvers ask for names that no one typed. Their denials are logged, but are not put before the operator as hosts.
import { readFileSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import { isInternetName } from '../../policy/rules/target.js';

const RESOLVER_SETTINGS = '/etc/resolv.conf';

export interface LocalNames {
  /** The domains that a resolver appends to a name that it could not find. */
  search: string[];
  hostname: string;
}

function resolverSettings(): string {
  try {
    return readFileSync(RESOLVER_SETTINGS, 'utf8').toLowerCase();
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

let cached: { version: string; value: LocalNames } | undefined;

function versionOfSettings(): string {
  try {
    const { ino, size, ctimeMs } = statSync(RESOLVER_SETTINGS);
    return `${ino} ${size} ${ctimeMs}`;
  } catch {
    return '';
  }
}

/** For the relay, which needs them for each query, and outlasts a move to another network. */
export function currentLocalNames(): LocalNames {
  const version = `${hostname()} ${versionOfSettings()}`;
  if (cached?.version !== version) cached = { version, value: readLocalNames() };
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
