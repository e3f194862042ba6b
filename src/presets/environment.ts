import { profilePaths } from '../host/paths.js';
import { Problem, quoted } from '../host/problem.js';
import type { PresetName } from '../policy/policy.js';
import type { Clients } from './recorded.js';

const LINE = /^(npm_config_|PIP_|UV_|GO|CARGO_REGISTRIES_)[\w@:.-]+=\P{C}*$/u;
/** As launch.sh has them. */
const DIRECT = ['localhost', '127.0.0.1', '::1'];

export const environmentPath = (profile: string): string => `${profilePaths(profile).state}/environment`;

/** The NAME=value lines that a launch adds, so that the sandbox's clients use the indexes that are allowed. */
export function environmentText(clients: Clients, presets: PresetName[]): string {
  const used = presets.flatMap((name) => clients[name] ?? []);
  const lines = used.flatMap(({ environment }) => Object.entries(environment).map((pair) => pair.join('=')));
  const unfit = lines.find((line) => !LINE.test(line));
  if (unfit)
    throw new Problem(`${quoted(unfit)} cannot be passed to the sandbox.`, "Correct it in the client's settings.");
  // The relay never dials this machine.
  const own = used.flatMap(({ indexes }) => indexes.filter(({ reach }) => reach === 'own').map(({ host }) => host));
  const direct = [...new Set([...DIRECT, ...own])];
  if (direct.length > DIRECT.length) lines.push(`NO_PROXY=${direct}`, `no_proxy=${direct}`);
  return lines.map((line) => `${line}\n`).join('');
}
