import { parse, TomlError } from 'smol-toml';
import { Problem } from '../../host/problem.js';
import type { Asker, ClientSettings } from '../asker.js';

interface Config {
  source?: Record<string, { 'replace-with'?: string; registry?: string }>;
  registries?: Record<string, { index?: string }>;
}

const PUBLIC = 'https://index.crates.io';

// `cargo config get` is not stable yet, so the file is read here. Where both names exist, cargo takes the older.
async function readConfig({ read, home, variables }: Asker): Promise<Config> {
  for (const name of ['config', 'config.toml']) {
    const path = `${variables.CARGO_HOME || `${home}/.cargo`}/${name}`;
    const text = await read(path);
    try {
      if (text !== undefined) return parse(text);
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      throw new Problem(`${path}:${error.line}: this is not valid TOML.`, 'Correct it, and run this again.');
    }
  }
  return {};
}

export async function cargo(asker: Asker): Promise<ClientSettings> {
  const { source = {}, registries = {} } = await readConfig(asker);
  const environment: Record<string, string> = {};
  const variableOf = (name: string): string => `CARGO_REGISTRIES_${name.toUpperCase().replaceAll('-', '_')}_INDEX`;
  for (const [name, { index }] of Object.entries(registries))
    if (index && name !== 'crates-io') environment[variableOf(name)] = index;
  for (const [name, value] of Object.entries(asker.variables))
    if (value && /^CARGO_REGISTRIES_\w+_INDEX$/.test(name)) environment[name] = value;

  // A set goes on to what is added while it is walked, and takes no name twice.
  const chain = new Set(['crates-io']);
  for (const name of chain) chain.add(source[name]?.['replace-with'] ?? name);
  const last = [...chain].at(-1) ?? '';
  const mirror = chain.size > 1 ? (source[last]?.registry ?? environment[variableOf(last)]) : undefined;
  return {
    urls: [mirror ?? PUBLIC, ...Object.values(environment)],
    environment,
    notice:
      mirror && "cargo takes a mirror from no variable. Put the [source] tables in the sandbox's ~/.cargo/config.toml.",
  };
}
