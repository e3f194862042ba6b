import { tryRun } from '../../host/programs/run.js';

const VALUE = 'a "b" \'c\' $d \\e #f\ng';
/** As launch.sh writes them. */
// biome-ignore lint/suspicious/noTemplateCurlyInString: for env to expand
const OPTIONS = '-S-i --default-signal=INT,USR1 --ignore-signal=${S} Q="a b" ${E}';
/** What /proc shows of a process that ignores SIGHUP alone. */
const IGNORES_HUP = 'SigIgn:\t0000000000000001\n';

/** Whether the host's env does all that a launch asks of it. GNU's does, and those of busybox and early uutils do not. */
export async function isEnvUsable(): Promise<boolean> {
  const outer = ['env', '--ignore-signal=INT,USR1', 'S=HUP', `E=V=${VALUE}`] as const;
  const look = ['/bin/grep', '-ah', '', '/proc/self/status', '/proc/self/environ'];
  const { stdout } = await tryRun([...outer, 'env', OPTIONS, ...look]);
  const variables = /\n(Q=.*|V=.*)\0$/s.exec(stdout)?.[1]?.split('\0').sort();
  return stdout.includes(IGNORES_HUP) && `${variables}` === `Q=a b,V=${VALUE}`;
}
