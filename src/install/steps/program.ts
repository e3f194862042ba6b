import { dirname } from 'node:path';
import { digestOf, exists, inspect, listDirectory, rootOwned } from '../../host/files/files.js';
import { launchesOf } from '../../host/launches.js';
import { packageFile } from '../../host/package.js';
import { isWithin, paths } from '../../host/paths.js';
import { Problem } from '../../host/problem.js';
import { findProgram, run, tryRun } from '../../host/programs/run.js';
import { runRecords } from '../../host/run-records.js';
import { template } from '../../host/templates.js';
import type { Context } from '../context.js';
import type { Receipt } from '../receipt.js';
import type { Step, Task } from '../step.js';
import { innerDirectory, sharedDirectory, tree } from '../tasks/directory.js';
import { changingFile, fixedFile, leftover, sharedFile, shown } from '../tasks/file.js';
import { nodeTasks } from './node.js';

/** In the installed program `rollback` is the script itself, and a spare copy lets install repair it. */
const SPARE_ROLLBACK = 'templates/rollback.sh';

export const rollbackScript = (): string =>
  [packageFile('rollback/rollback.sh'), packageFile(SPARE_ROLLBACK)].find(exists) ?? paths.rollback;

/** These have a source besides themselves. */
const REPAIRABLE: string[] = [paths.rollback, paths.bwrap, `${paths.program}/bin/bwrap`];

/** The installed program cannot be its own source once it has changed: that would pass the change off as installed. */
function refuseDamagedSource(earlier: Receipt | undefined): void {
  if (packageFile() !== paths.program || !earlier?.complete) return;
  for (const [path, file] of Object.entries(earlier.files)) {
    if (!path.startsWith(`${paths.program}/`) || REPAIRABLE.includes(path)) continue;
    if (digestOf(path, file.isLink) === file.sha256) continue;
    throw new Problem(
      `${path} is not what was installed.`,
      'Run the install from a checkout (bin/setup) or the npm package.',
    );
  }
}

const copy = (source: string, path: string, mode = 0o644): Task =>
  fixedFile({ path, content: { copyOf: source }, access: rootOwned(mode) });

/**
 * Copies at the paths where the first release has them. connect.sh is documented there, and a command that runs through
 * an upgrade goes on reading the others.
 */
const RELEASED_PATHS = ['connect.sh', 'gitconfig', 'resolv.conf'];
/** What the installed program has beyond the package that it came from. */
const EXTRAS = [SPARE_ROLLBACK, ...RELEASED_PATHS.map((name) => `templates/${name}`)];

/** An upgrade restarts no command and no run, and those load parts of their own release as they come to need them. */
const isEarlierReleaseInUse = (earlier: Receipt | undefined): boolean =>
  runRecords().length > 0 || (earlier?.site.profiles ?? []).some(({ uid }) => launchesOf(uid).length > 0);

function copyDirectory(name: string, earlier: Receipt | undefined, sparesStale: boolean): Task[] {
  const isChunk = (file: string): number => Number(file.startsWith('chunk-'));
  const isInstalled = (file: string): boolean =>
    Object.keys(earlier?.files ?? {}).some((path) => isWithin(path, `${paths.program}/${name}/${file}`));
  const wasSpared = (file: string): boolean =>
    packageFile() === paths.program && earlier?.complete === true && !isInstalled(file);
  const isWanted = (file: string): boolean =>
    !file.startsWith('.') && !EXTRAS.includes(`${name}/${file}`) && !wasSpared(file);
  // The entry points go last, so that one never names a chunk that is not there yet.
  const files = listDirectory(packageFile(name))
    .filter(isWanted)
    .sort((a, b) => isChunk(b) - isChunk(a));
  const installed = `${paths.program}/${name}`;
  const stale = listDirectory(installed).filter(
    (file) => !files.includes(file) && !sparesStale && !EXTRAS.includes(`${name}/${file}`),
  );
  const copyEntry = (file: string): Task[] =>
    inspect(packageFile(name, file))?.isDirectory()
      ? copyDirectory(`${name}/${file}`, earlier, sparesStale)
      : [copy(packageFile(name, file), `${installed}/${file}`)];
  return [
    innerDirectory(installed),
    ...files.flatMap(copyEntry),
    ...stale.map((file) => leftover(`${installed}/${file}`)),
  ];
}

/** A new file has its directory's label, and not the one that SELinux's policy gives its path. */
function selinuxLabels(): Task[] {
  if (!exists('/sys/fs/selinux/enforce') || !findProgram('restorecon')) return [];
  return [
    {
      action: `give ${paths.program} its SELinux labels`,
      isDone: () => tryRun(['restorecon', '-R', '-n', '-v', paths.program]).then(({ ok, stdout }) => ok && !stdout),
      apply: async () => void (await run(['restorecon', '-R', paths.program])),
    },
  ];
}

const SHARE = '/usr/local/share';
/** Files of dist/, by where man and the shells look for them. bash and fish load a script by its command's name. */
const REFERENCE = {
  'man/man1/agentguard.1': 'agentguard.1',
  'man/man1/sandbox-exec.1': 'sandbox-exec.1',
  'bash-completion/completions/agentguard': 'completion.bash',
  'bash-completion/completions/sandbox-exec': 'completion.bash',
  'zsh/site-functions/_agentguard': 'completion.zsh',
  'fish/vendor_completions.d/agentguard.fish': 'completion.fish',
  'fish/vendor_completions.d/sandbox-exec.fish': 'completion.fish',
};

function reference(earlier: Receipt | undefined): Task[] {
  const files = Object.entries(REFERENCE).map(([path, name]) => ({
    path: `${SHARE}/${path}`,
    content: { copyOf: packageFile('dist', name) },
    access: rootOwned(0o644),
  }));
  const directories = new Set([SHARE, ...files.flatMap(({ path }) => [dirname(dirname(path)), dirname(path)])]);
  return [
    ...[...directories].map((path) => sharedDirectory(path)),
    // Not for verify to compare: the boundary holds without them, and slim images delete manuals.
    ...files.map((spec) => sharedFile(spec, earlier, changingFile)),
  ];
}

export async function program({ site, earlier }: Context): Promise<Step> {
  refuseDamagedSource(earlier);
  const sparesStale = isEarlierReleaseInUse(earlier);
  const launcher = { path: paths.command, content: template('program/agentguard'), access: rootOwned(0o755) };
  return {
    title: 'Copy the program and Node',
    tasks: [
      sharedDirectory(dirname(paths.program)),
      tree(paths.program),
      copy(rollbackScript(), paths.rollback, 0o755),
      ...(await nodeTasks(site.relay)),
      copy(packageFile('package.json'), `${paths.program}/package.json`),
      ...copyDirectory('templates', earlier, sparesStale),
      copy(rollbackScript(), `${paths.program}/${SPARE_ROLLBACK}`),
      ...RELEASED_PATHS.map((name) =>
        copy(packageFile('templates/sandbox', name), `${paths.program}/templates/${name}`),
      ),
      ...copyDirectory('dist', earlier, sparesStale),
      innerDirectory(`${paths.program}/bin`),
      ...selinuxLabels(),
      sharedDirectory(dirname(paths.command)),
      shown(launcher, (spec) => sharedFile(spec, earlier)),
      ...reference(earlier),
    ],
  };
}
