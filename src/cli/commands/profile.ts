import type { Command } from 'commander';
import { parseUserName } from '../../host/accounts.js';
import { advise } from '../../host/advice.js';
import { exists } from '../../host/files/files.js';
import { launchesOf } from '../../host/launches.js';
import { DEFAULT_PROFILE, paths, profilePaths } from '../../host/paths.js';
import { Problem, usageProblem } from '../../host/problem.js';
import { runRecords } from '../../host/run-records.js';
import { accountOfProfile, operatorsOf, parseProfileName, profileOf } from '../../host/site.js';
import { keptPath } from '../../install/kept.js';
import { addProfile, removeProfile } from '../../install/profiles.js';
import { requireReceipt } from '../../install/receipt.js';
import { collect, withExamples } from '../command.js';
import { columns, print, printJson, tell } from '../output.js';
import { preparedOption, prepareForRoot, withFlag } from '../prepared.js';
import { grantsOf, PRESET_HELP } from '../presets.js';
import { becomeRoot, exclusively } from '../root.js';

interface AddOptions {
  operator?: string[];
  allow?: string[];
  preset?: string[];
  prepared?: string;
}

function otherThanDefault(name: string, fix: string): string {
  if (name === DEFAULT_PROFILE) throw usageProblem('the default profile is part of the install.', fix);
  return name;
}

async function add(written: string, options: AddOptions): Promise<void> {
  const name = otherThanDefault(parseProfileName(written), 'Change it with: agentguard install');
  const operators = options.operator?.map(parseUserName);
  const isNew = requireReceipt().site.profiles.every((profile) => profile.name !== name);
  const allow = await prepareForRoot(
    options.prepared,
    () => grantsOf(options, operators ?? []),
    (flag) => becomeRoot(withFlag(flag, 2)),
  );
  const wasKept = isNew && exists(keptPath(`home-${accountOfProfile(name).user}`));
  await exclusively(() => addProfile({ name, operators }, allow));
  if (wasKept) tell('It has the policy, the secrets and the home that were kept when it was removed.');
  print(`${isNew ? 'Added' : 'Updated'} the profile ${name}. Its policy is ${profilePaths(name).policy}.`);
  print(`Next: ${advise(name, 'sandbox-exec', 'CMD')}`);
}

async function remove(name: string, { purge = false, force }: { purge?: boolean; force?: boolean }): Promise<void> {
  profileOf(requireReceipt().site, otherThanDefault(name, 'Remove all of it with: agentguard rollback'));
  await becomeRoot();
  const remarks = await exclusively(() => {
    const profile = profileOf(requireReceipt().site, name);
    if (!force && launchesOf(profile.uid).length > 0)
      throw new Problem(`a command is running in the profile ${name}.`, 'Wait for it, or end it by adding: --force');
    if (runRecords().some(({ base }) => base === name))
      throw new Problem(
        `a run uses the secrets of the profile ${name}.`,
        'End it first. See it with: agentguard status',
      );
    return removeProfile(profile, purge);
  });
  for (const remark of remarks) tell(remark);
  print(`Removed the profile ${name}.`);
  if (!purge)
    print(`Its policy, secrets and home are kept in ${paths.kept}, for root alone. Adding it takes them up again.`);
}

function list({ json }: { json?: boolean }): void {
  const { site } = requireReceipt();
  const profiles = site.profiles.map((profile) => {
    const { name, user, uid, home } = profile;
    const operators = operatorsOf(site, profile).map((operator) => operator.user);
    return { name, user, uid, home, policy: profilePaths(name).policy, operators };
  });
  const rows = profiles.map(({ name, user, operators, policy }) => [name, user, operators.join(' ') || '-', policy]);
  if (json) printJson({ version: 1, profiles });
  else print(columns([['NAME', 'USER', 'OPERATORS', 'POLICY'], ...rows]));
}

export function addProfileCommands(program: Command): void {
  const profile = program.command('profile').description('keep several sandboxes side by side');
  withExamples(profile, 'agentguard profile add review --allow github.com', 'sandbox-exec --profile review claude');
  withExamples(
    profile
      .command('add')
      .description('make a sandbox with its own user, home, policy, workspaces, secrets and relay')
      .argument('<name>')
      .option('--operator <user>', 'let only these users start it (repeatable)', collect)
      .option('--allow <rule>', 'add a rule to its policy (repeatable)', collect)
      .option('--preset <name>', `allow the hosts of an agent or a package manager ${PRESET_HELP}`, collect)
      .addOption(preparedOption())
      .action(add),
    'agentguard profile add review --preset claude --operator ci',
  );
  withExamples(
    profile
      .command('remove')
      .description('take a profile away')
      .argument('<name>')
      .option('--purge', 'also delete its policy, secrets, logs and home')
      .option('--force', 'end the commands that are running in it')
      .action(remove),
    'agentguard profile remove review --purge',
  );
  withExamples(
    profile.command('list').description('show the profiles').option('--json', 'print them as JSON').action(list),
    'agentguard profile list --json',
  );
}
