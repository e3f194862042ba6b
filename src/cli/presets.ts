import { homedir } from 'node:os';
import { type Account, findAccount, isOurAccount } from '../host/accounts.js';
import { advise } from '../host/advice.js';
import { listDirectory } from '../host/files/files.js';
import { paths } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import type { Grant } from '../install/context.js';
import { readReceipt } from '../install/receipt.js';
import { type Policy, PRESET_NAMES, type PresetName } from '../policy/policy.js';
import { parsePresetName } from '../policy/preset-name.js';
import { parseRule } from '../policy/rules/parse-rule.js';
import { askerFor, callersAsker } from '../presets/asker.js';
import { type Clients, isIndexPreset } from '../presets/recorded.js';
import { Resolver, systemLookUp } from '../relay/upstream/resolve.js';
import { listWorkspaces } from '../workspaces/records.js';
import { warn } from './output.js';
import { isRoot } from './root.js';

export const PRESET_HELP = `(repeatable): ${PRESET_NAMES.join(', ')}`;

export const parsePresets = (written: string[] = []): PresetName[] => [
  ...new Set(written.flatMap((names) => names.split(',')).map(parsePresetName)),
];

/** Whose settings count when root asks. An operator of our own making has none. */
async function ownerOfSettings(operators: string[]): Promise<Account> {
  const caller = process.env.SUDO_USER;
  const isOperator = caller && (operators.length === 0 || operators.includes(caller));
  for (const user of [...(isOperator ? [caller] : []), ...operators, '0']) {
    const account = await findAccount(user);
    if (account && !isOurAccount(account)) return account;
  }
  throw new Problem('no account was found whose settings name the indexes.', 'Run this as an operator.');
}

/** Of every profile and run. */
const writableWorkspaces = (): string[] =>
  listDirectory(paths.profiles)
    .filter((name) => !name.startsWith('.'))
    .flatMap(listWorkspaces)
    .flatMap(({ path, readOnly }) => (readOnly ? [] : path));

/** Asks the package managers among these presets for their indexes. Best before sudo, which drops PATH and the rest. */
export async function askClients(
  presets: PresetName[],
  operators: string[],
  projects: string[] = [],
): Promise<Clients> {
  const wanted = presets.filter(isIndexPreset);
  if (wanted.length === 0) return {};
  // On demand, for the TOML and XML parsers that come with it.
  const { discover } = await import('../presets/discover.js');
  const writable = [...writableWorkspaces(), ...projects];
  const asker = isRoot() ? askerFor(await ownerOfSettings(operators), writable) : callersAsker(homedir(), writable);
  const resolver = new Resolver(systemLookUp);
  const found = wanted.map(async (preset) => {
    const { client, notices } = await discover(preset, asker, (target) => resolver.resolve(target));
    for (const notice of notices) warn(notice);
    return [preset, client];
  });
  return Object.fromEntries(await Promise.all(found));
}

/** A preset that came by an edit of the file, or with a policy that a rollback kept. */
export function warnOfUnasked(profile: string, { presets }: Policy, clients: Clients): void {
  for (const preset of presets.filter((name) => isIndexPreset(name) && !clients[name])) {
    warn(
      `${preset} has not been asked which index it uses.`,
      `Ask it with: ${advise(profile, 'allow', '--preset', preset)}`,
    );
  }
}

/** What --allow and --preset ask for. `named` are the operators that the command line names. */
export async function grantsOf(
  { allow = [], preset }: { allow?: string[]; preset?: string[] },
  named: string[],
): Promise<Grant[]> {
  const rules = allow.map((rule) => ({ rule: parseRule(rule).text }));
  const presets = parsePresets(preset);
  if (presets.length === 0) return rules;
  const receipt = readReceipt();
  const known = typeof receipt === 'string' ? [] : receipt.site.operators.map(({ user }) => user);
  const clients = await askClients(presets, [...named, ...known]);
  return [...rules, ...presets.map((name) => ({ preset: name, client: clients[name] }))];
}
