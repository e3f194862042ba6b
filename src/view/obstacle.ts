// Whether a host can give the view, and what to say where it cannot.
import { exists, readText } from '../host/files/files.js';
import { tryRun } from '../host/programs/run.js';
import type { Identity, Site } from '../host/site.js';

export type Obstacle = Required<Pick<Site, 'viewObstacle' | 'viewRemedy'>>;

const VIEW = '--unshare-user --unshare-pid --unshare-ipc --ro-bind / / --dev /dev --proc /proc'.split(' ');
/** Each forbids user namespaces at 0, and is given with a value that allows them. */
const SWITCHES = { 'user.max_user_namespaces': 15_000, 'kernel.unprivileged_userns_clone': 1 };

export const obstacle = (viewObstacle: string, first: string): Obstacle => ({
  viewObstacle,
  viewRemedy: `${first}, and then run: agentguard install`,
});

/** Builds a view as the sandbox's user, and one inside another up to `depth`. Gives bubblewrap's complaint, if any. */
export async function tryView(bwrap: string, { uid, gid }: Identity, depth = 1): Promise<string | undefined> {
  const become = [`--reuid=${uid}`, `--regid=${gid}`, '--clear-groups', '--no-new-privs'];
  const views = Array.from({ length: depth }, () => [bwrap, ...VIEW]).flat();
  // setpriv keeps root's capabilities until it runs a program, so bubblewrap is not the first.
  const { ok, stderr } = await tryRun(['setpriv', ...become, 'env', ...views, '/bin/sh', '-c', ':']);
  return ok ? undefined : stderr.split(/\n|\. /)[0];
}

/** A sysctl that forbids user namespaces outright. */
export function sysctlObstacle(): Obstacle | undefined {
  const isOff = (name: string): boolean => readText(`/proc/sys/${name.replace('.', '/')}`) === '0\n';
  const [name, value] = Object.entries(SWITCHES).find(([one]) => isOff(one)) ?? [];
  return name
    ? obstacle(`${name} is 0`, `Put ${name}=${value} in a file of /etc/sysctl.d, apply it with sysctl --system`)
    : undefined;
}

/** For a refusal whose cause only bubblewrap's words tell. */
export function unexplainedObstacle(complaint: string): Obstacle {
  const remedy = ['/.dockerenv', '/run/.containerenv'].some(exists)
    ? 'Start this container with no seccomp or AppArmor profile and with /proc unmasked'
    : 'Let ordinary users make user namespaces (on Ubuntu the package apparmor is enough)';
  return obstacle(`this host forbids what it needs (${complaint})`, remedy);
}

/** The cause, what is then open, and the remedy. Undefined where there is a view. */
export const noViewNotice = ({ viewObstacle, viewRemedy }: Site): [string, string, string] | undefined =>
  viewObstacle
    ? [
        `The view is off: ${viewObstacle}.`,
        "The network boundary holds, but the agent sees world-readable files, the shared /tmp and other users' processes, it can write a workspace's git hooks, and no system call is filtered.",
        viewRemedy ?? 'To look for a remedy, run: agentguard install',
      ]
    : undefined;
