import { Problem } from '../host/problem.js';
import type { Candidate } from '../policy/decide.js';
import { isLoopback, reachOf } from '../policy/rules/address.js';
import { isLocalName, parseAuthority, type Target } from '../policy/rules/target.js';
import type { Asker, ClientSettings } from './asker.js';
import { apt } from './clients/apt.js';
import { cargo } from './clients/cargo.js';
import { go } from './clients/go.js';
import { maven } from './clients/maven.js';
import { npm } from './clients/npm.js';
import { pip } from './clients/pip.js';
import { isPublicIndex } from './expand.js';
import type { Client, Index, IndexPreset } from './recorded.js';

export type Resolve = (target: Target) => Promise<Candidate[]>;

const READERS: Record<IndexPreset, (asker: Asker) => Promise<ClientSettings>> = { npm, apt, pip, cargo, go, maven };
const PORTS: Record<string, number> = { http: 80, https: 443, ssh: 22 };

// A password may hold an unescaped @, / or comma, which a URL parser would refuse or take for the path.
const withoutSecrets = (text: string): string =>
  text
    .replace(/:\/\/(?:[^\s/]*|[^\s/:[]*:(?!\d+\/|\/\/)(?:(?!:\/\/)\S)*?)@/g, '://')
    .replace(/(:\/\/[^\s,|?#]*)[?#][^\s,|]*/g, '$1');

/** Undefined for an index that is not on the network, such as a directory. */
function targetOf(preset: IndexPreset, url: string): Target | undefined {
  const [, scheme, authority = ''] = /^(?:\w+\+)?(https?|ssh):\/\/([^/]*)/i.exec(url) ?? [];
  if (!scheme) return undefined;
  const target = parseAuthority(authority, PORTS[scheme.toLowerCase()]);
  if (target) return target;
  throw new Problem(
    `${preset} is set to an index whose host cannot be read.`,
    `Correct it in the settings of ${preset}.`,
  );
}

async function reachOfIndex(preset: IndexPreset, target: Target, resolve: Resolve): Promise<Index['reach']> {
  if (isPublicIndex(preset, target.host)) return 'public';
  if (isLocalName(target.host)) return 'own';
  const candidates = await resolve(target).catch(() => []);
  if (candidates.some(({ address, isOwn }) => isOwn || isLoopback(address))) return 'own';
  const reaches = candidates.map(({ address }) => reachOf(address));
  if (target.isAddress && reaches[0] !== 'public' && reaches[0] !== 'private') {
    const fix = `If it really is one, give the rule ${target.host} in place of the preset.`;
    throw new Problem(`${preset} is set to ${target.host}, which is no ordinary address for an index.`, fix);
  }
  // A name that does not resolve now is most likely behind a VPN that is down.
  return reaches.length > 0 && !reaches.includes('private') ? 'public' : 'private';
}

export interface Discovery {
  client: Client;
  notices: string[];
}

/** Finds out which indexes a package manager uses. */
export async function discover(preset: IndexPreset, asker: Asker, resolve: Resolve): Promise<Discovery> {
  const { urls, environment, notice } = await READERS[preset](asker);
  const targets = urls.flatMap((url) => targetOf(preset, withoutSecrets(url)) ?? []);
  const distinct = new Map(targets.map((target) => [`${target.host} ${target.port}`, target]));
  const indexes = await Promise.all(
    [...distinct.values()].map(async (target) => ({
      host: target.host,
      port: target.port,
      reach: await reachOfIndex(preset, target, resolve),
    })),
  );
  const notices = notice ? [notice] : [];
  if (urls.some((url) => url !== withoutSecrets(url)))
    notices.push(`the credentials in the settings of ${preset} are not passed to the sandbox.`);
  if (indexes.length === 0) notices.push(`${preset} uses no index on the network, so its preset allows nothing.`);
  const variables = Object.entries(environment).map(([name, value]) => [name, withoutSecrets(value)]);
  return { client: { indexes, environment: Object.fromEntries(variables) }, notices };
}
