import { Problem } from '../../host/problem.js';
import type { Asker, ClientSettings } from '../asker.js';

export async function npm({ ask }: Asker): Promise<ClientSettings> {
  // The JSON leaves out an address with a password. The listing has it, but blanks whatever looks like a token.
  const [listing, json] = await Promise.all([
    ask('npm', 'config', 'list', '-l'),
    ask('npm', 'config', 'list', '--json'),
  ]);
  if (listing === undefined || json === undefined) {
    const fix = 'Run this without sudo, from a shell in which npm works.';
    throw new Problem('npm was not found, so its registry is unknown.', fix);
  }
  const listed = [...listing.matchAll(/^(\S+) = "(.*)"/gm)].map(([, key, value]) => [key, value]);
  const settings: Record<string, unknown> = { ...Object.fromEntries(listed), ...JSON.parse(json) };
  const registries = Object.entries(settings).filter(([key]) => /^(@[\w.-]+:)?registry$/.test(key));
  return {
    urls: registries.map(([, url]) => `${url}`),
    environment: Object.fromEntries(registries.map(([key, url]) => [`npm_config_${key}`, `${url}`])),
  };
}
