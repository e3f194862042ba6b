import fs from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { findAccounts } from '../../host/accounts.js';
import { advise } from '../../host/advice.js';
import { syncDaemon } from '../../host/ask.js';
import { Directory } from '../../host/files/directory.js';
import { exists, unlessMissing } from '../../host/files/files.js';
import { launchesOf } from '../../host/launches.js';
import { isWithin } from '../../host/paths.js';
import { Problem, printable, quoted, usageProblem } from '../../host/problem.js';
import { everyOperator, operatorsOf, type Profile, profileOf, type Site } from '../../host/site.js';
import { requireReceipt } from '../../install/receipt.js';
import { type Contents, contentsOf } from '../../workspaces/contents.js';
import { checkEligible, homesOf } from '../../workspaces/eligibility.js';
import { linkedRepositoryOf } from '../../workspaces/git/repository.js';
import { grant, obstacleToMount, revoke } from '../../workspaces/grant.js';
import { readLists, writeLists } from '../../workspaces/lists.js';
import { type Grant, listWorkspaces, readGrant, recordOf, type Workspace } from '../../workspaces/records.js';
import { withExamples } from '../command.js';
import { count, print, printJson, tell, warn } from '../output.js';
import { chosenProfile, type ProfileOption, profileOption } from '../profile-option.js';
import { becomeRoot, exclusively } from '../root.js';

const SECRETS_SHOWN = 10;

export const describeWorkspace = ({ path, readOnly, method, missing }: Workspace): string =>
  `${printable(path)}${readOnly ? ' (read-only)' : ''}${method === 'acl' ? ' (by ACLs)' : ''}${missing ? ' (missing)' : ''}`;

const realPath = (path: string): string | undefined => unlessMissing(() => fs.realpathSync(path));

function directoryAt(written: string): string {
  const path = realPath(written);
  if (path && fs.statSync(path).isDirectory()) return path;
  throw usageProblem(`${quoted(written)} is not a directory.`, 'Check the path.');
}

/** The directory's own owner, or where that is root, the operator who asks. */
function ownerOf(path: string, site: Site): Grant['owner'] {
  const stats = fs.statSync(path);
  const operators = everyOperator(site);
  const isPerson = stats.uid !== 0 && !site.profiles.some(({ uid }) => uid === stats.uid);
  // What the agent makes gets the operator's own group, as what the operator makes does.
  const { uid, gid } = isPerson
    ? (operators.find((one) => one.uid === stats.uid) ?? stats)
    : (operators.find(({ user }) => user === process.env.SUDO_USER) ?? { uid: 0, gid: 0 });
  return { uid, gid };
}

function showProgress(entries: number): void {
  const text = `  ${entries.toLocaleString('en')} entries…`;
  process.stderr.write(process.stderr.isTTY ? `${text}\r` : `${text}\n`);
}

function reportContents(
  { linked, private: closed, secrets }: Contents,
  { method, access }: Pick<Grant, 'method' | 'access'>,
): void {
  const use = access === 'write' ? 'change' : 'read';
  if (linked > 0 && method === 'acl')
    tell(`  Left as they were, since a hard link may lead outside: ${count(linked, 'file')}.`);
  if (linked > 0 && method === 'mount')
    tell(
      `  With a hard link, which may lie outside: ${count(linked, 'file')}. The agent can ${use} these like any other.`,
    );
  if (closed > 0)
    tell(
      `  Private to their owner, as with mode 0600: ${count(closed, 'file')}. The agent can ${use} these like any other.`,
    );
  if (secrets.length === 0) return;
  const more = secrets.length > SECRETS_SHOWN ? [`…and ${secrets.length - SECRETS_SHOWN} more`] : [];
  const names = [...secrets.sort().slice(0, SECRETS_SHOWN).map(printable), ...more];
  warn(
    `these look like secrets, and the agent can read them:\n    ${names.join('\n    ')}`,
    'Move them out of the workspace.',
  );
}

async function takeBack(profile: Profile, path: string): Promise<void> {
  for (const remark of await revoke(recordOf(profile.name, path))) tell(remark);
}

/** Those whose own directories may be mounted: the operator who asks, or where root does, any of the profile's. */
function launchersOf(site: Site, profile: Profile): number[] {
  const operators = operatorsOf(site, profile);
  const asker = operators.filter(({ user }) => user === process.env.SUDO_USER);
  return (asker.length > 0 ? asker : operators).map(({ uid }) => uid);
}

async function addOne(site: Site, profile: Profile, path: string, access: Grant['access']): Promise<void> {
  const sandbox = { ...profile, hasView: !site.viewObstacle };
  const record = recordOf(profile.name, path);
  const owner = ownerOf(path, site);
  const obstacle = await obstacleToMount(sandbox, { path, owner }, launchersOf(site, profile));
  const wanted: Omit<Grant, 'sandboxUid'> = { path, access, owner, method: obstacle ? 'acl' : 'mount' };
  const earlier = readGrant(record);
  const isWidened = earlier?.method === 'mount' && access === 'write';
  if (earlier && (earlier.method !== wanted.method || (earlier.access !== access && !isWidened)))
    await takeBack(profile, path);
  const root = Directory.at(path) as Directory;
  const contents = await contentsOf(root);
  const repository = obstacle ? undefined : linkedRepositoryOf(root, path);
  root.close();
  await grant(sandbox, wanted, showProgress);
  const { unguarded } = readLists(record);
  const isListed = (git: string): boolean => unguarded.some((line) => line.endsWith(` ${git}`));
  writeLists(record, {
    unguarded,
    sockets: contents.sockets,
    repositories: contents.repositories.filter((git) => !isListed(git)),
  });

  const entries = `${contents.entries.toLocaleString('en')} files and directories`;
  print(`The sandbox can now ${access === 'read' ? 'read' : 'work in'} ${printable(path)} (${entries}).`);
  if (obstacle)
    tell(
      `  It is granted by ACLs, since ${obstacle}. Each user's files keep their owner, so chmod and cp -p fail on the other's, and Node's copyFile deletes one that it is to overwrite.`,
    );
  if (earlier?.method === 'acl' && !obstacle) tell('  It is a mount now, and its ACLs are off.');
  if (repository && !isWithin(repository, path))
    tell(`  git there needs its repository, ${printable(repository)}, which the sandbox gets too.`);
  reportContents(contents, wanted);
}

async function add(site: Site, profile: Profile, directories: string[], readOnly: boolean): Promise<void> {
  const homes = homesOf(site, await findAccounts());
  const others = [...listWorkspaces(profile.name), ...directories.map((path) => ({ path }))];
  for (const path of directories) checkEligible(path, homes, others, profile.name);
  for (const path of directories) await addOne(site, profile, path, readOnly ? 'read' : 'write');
  if (site.viewObstacle && !readOnly)
    warn(
      "without the view, the agent can write to a repository's hooks and config until its command ends.",
      'Run git there only after that.',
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
  await syncDaemon();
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
      .description('take a directory back, and end the commands that have it mounted')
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
