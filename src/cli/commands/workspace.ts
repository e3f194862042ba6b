import fs from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { advise } from '../../host/advice.js';
import { exists, unlessMissing } from '../../host/files/files.js';
import { launchesOf } from '../../host/launches.js';
import { Problem, printable, quoted, usageProblem } from '../../host/problem.js';
import { type Profile, profileOf, type Site } from '../../host/site.js';
import { requireReceipt } from '../../install/receipt.js';
import { checkEligible, homesOf } from '../../workspaces/eligibility.js';
import { type Granted, grant, revoke } from '../../workspaces/grant.js';
import { type Grant, listWorkspaces, recordOf, type Workspace } from '../../workspaces/records.js';
import { withExamples } from '../command.js';
import { count, print, printJson, tell, warn } from '../output.js';
import { chosenProfile, type ProfileOption, profileOption } from '../profile-option.js';
import { becomeRoot, exclusively } from '../root.js';

const SECRETS_SHOWN = 10;

export const describeWorkspace = ({ path, readOnly, missing }: Workspace): string =>
  `${printable(path)}${readOnly ? ' (read-only)' : ''}${missing ? ' (missing)' : ''}`;

const realPath = (path: string): string | undefined => unlessMissing(() => fs.realpathSync(path));

function directoryAt(written: string): string {
  const path = realPath(written);
  if (path && fs.statSync(path).isDirectory()) return path;
  throw usageProblem(`${quoted(written)} is not a directory.`, 'Check the path.');
}

/** The directory's own owner, or where that is root, the operator who asks. */
function ownerOf(path: string, site: Site): Grant['owner'] {
  const { uid, gid } = fs.statSync(path);
  if (uid !== 0 && !site.profiles.some((profile) => profile.uid === uid)) return { uid, gid };
  return site.operators.find(({ user }) => user === process.env.SUDO_USER) ?? { uid: 0, gid: 0 };
}

function showProgress(entries: number): void {
  const text = `  ${entries.toLocaleString('en')} entries…`;
  process.stderr.write(process.stderr.isTTY ? `${text}\r` : `${text}\n`);
}

function reportGrant(path: string, readOnly: boolean, { entries, linked, secrets }: Granted): void {
  print(
    `The sandbox can now ${readOnly ? 'read' : 'work in'} ${printable(path)} (${entries.toLocaleString('en')} files and directories).`,
  );
  if (linked > 0) tell(`  Left as they were, since a hard link may lead outside: ${count(linked, 'file')}.`);
  if (secrets.length === 0) return;
  const more = secrets.length > SECRETS_SHOWN ? [`…and ${secrets.length - SECRETS_SHOWN} more`] : [];
  const names = [...secrets.sort().slice(0, SECRETS_SHOWN).map(printable), ...more];
  warn(
    `these look like secrets, and the agent can read them:\n    ${names.join('\n    ')}`,
    'Move them out of the workspace.',
  );
}

async function takeBack(profile: Profile, path: string): Promise<void> {
  const remarks = await revoke(recordOf(profile.name, path));
  if (remarks) tell(remarks);
}

async function add(site: Site, profile: Profile, directories: string[], readOnly: boolean): Promise<void> {
  const homes = await homesOf(site);
  const existing = listWorkspaces(profile.name);
  const wanted = directories.map((path) => ({ path }));
  for (const path of directories) checkEligible(path, homes, [...existing, ...wanted]);
  for (const path of directories) {
    if (existing.some((one) => one.path === path && one.readOnly !== readOnly)) await takeBack(profile, path);
    const access = readOnly ? 'read' : 'write';
    reportGrant(
      path,
      readOnly,
      await grant(profile.name, { path, access, owner: ownerOf(path, site), sandboxUid: profile.uid }, showProgress),
    );
  }
  if (site.viewObstacle && !readOnly)
    warn(
      "without the view, nothing keeps the agent from a repository's hooks and config.",
      'Look at both before you run git there.',
    );
}

async function remove(profile: Profile, directories: string[]): Promise<void> {
  const paths = directories.map((written) => {
    const path = [resolve(written), realPath(written)].find((one) => one && exists(recordOf(profile.name, one)));
    if (!path)
      throw new Problem(
        `${quoted(written)} is not a workspace.`,
        `See which are with: ${advise(profile.name, 'workspace list')}`,
      );
    return path;
  });
  for (const path of paths) {
    await takeBack(profile, path);
    print(`${printable(path)} is no longer a workspace.`);
  }
}

async function change(options: ProfileOption, work: (site: Site, profile: Profile) => Promise<void>): Promise<void> {
  const { site } = requireReceipt();
  const profile = profileOf(site, chosenProfile(options));
  await becomeRoot();
  await exclusively(() => work(site, profile));
  if (!site.viewObstacle && launchesOf(profile.uid).length > 0)
    tell('A command that is running keeps the view that it started with.');
}

function list({ json, ...options }: ProfileOption & { json?: boolean }): void {
  const workspaces = listWorkspaces(chosenProfile(options));
  if (json) printJson({ version: 1, workspaces });
  else if (workspaces.length > 0) print(workspaces.map(describeWorkspace).join('\n'));
  else tell(`There are no workspaces. Grant one with: ${advise(chosenProfile(options), 'workspace add', 'DIRECTORY')}`);
}

export function addWorkspace(program: Command): void {
  const workspace = program.command('workspace').description('let the sandbox use directories of yours');
  withExamples(workspace, 'agentguard workspace add ~/project', 'agentguard workspace list');
  withExamples(
    workspace
      .command('add')
      .description('let the sandbox work in a directory, at its real path')
      .argument('<directories...>')
      .option('--read-only', "for reading alone, as for a toolchain or the agent's own program")
      .addOption(profileOption())
      .action((written: string[], { readOnly = false, ...options }: ProfileOption & { readOnly?: boolean }) => {
        const directories = [...new Set(written.map(directoryAt))];
        return change(options, (site, profile) => add(site, profile, directories, readOnly));
      }),
    'agentguard workspace add ~/project',
    'agentguard workspace add --read-only ~/.nvm',
  );
  withExamples(
    workspace
      .command('remove')
      .description("take a directory back: restore its ACLs, and give the agent's files to its owner")
      .argument('<directories...>')
      .addOption(profileOption())
      .action((directories: string[], options: ProfileOption) =>
        change(options, (_, profile) => remove(profile, directories)),
      ),
    'agentguard workspace remove ~/project',
  );
  withExamples(
    workspace
      .command('list')
      .description('show the workspaces')
      .option('--json', 'print them as JSON')
      .addOption(profileOption())
      .action(list),
    'agentguard workspace list --json',
  );
}
