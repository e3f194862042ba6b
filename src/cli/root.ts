import { isatty } from 'node:tty';
import { withLock } from '../host/files/lock.js';
import { Problem } from '../host/problem.js';
import { type Command, findProgram, handOver, tryRun } from '../host/programs/run.js';
import { clearDeadRuns } from '../runs/clear.js';
import { tell } from './output.js';

export const isRoot = (): boolean => process.getuid?.() === 0;

export const noSudo = (): Problem =>
  new Problem('this needs root, and sudo does not grant it without a password.', 'Run it in a terminal, or as root.');

/** The command that runs agentguard with these arguments as root. `isPiped`: its input is not the terminal. */
export function throughSudo(args: string[], isPiped: boolean): Command {
  if (!findProgram('sudo')) throw new Problem('this needs root, and sudo is not installed.', 'Run it as root.');
  // sudo asks on the terminal itself, so a list that is piped in does not rule a prompt out.
  const mayPrompt = isatty(0) || (isPiped && isatty(2));
  // By whole paths: sudo's own PATH does not have a Node that lives under $HOME.
  const self = [process.execPath, process.argv[1] as string, ...args];
  const colour = process.env.NO_COLOR ? ['env', 'NO_COLOR=1'] : [];
  return ['sudo', ...(mayPrompt ? [] : ['-n']), '--', ...colour, ...self];
}

/** Returns at once as root. Otherwise runs this command again through sudo, and exits as that does. */
export async function becomeRoot(args: string[] = process.argv.slice(2), input?: string): Promise<void> {
  if (process.platform !== 'linux')
    throw new Problem('agentguard runs on Linux alone.', 'Use a Linux machine, a VM or WSL 2.');
  if (isRoot()) return;
  const sudo = throughSudo(args, input !== undefined || args.includes('-'));
  if (sudo[1] === '-n' && !(await tryRun(['sudo', '-n', 'true'])).ok) throw noSudo();
  process.exit(await handOver(sudo, input));
}

/** Runs work under the lock, once the remains of any run that was killed are cleared. */
export function exclusively<T>(work: () => Promise<T>): Promise<T> {
  process.umask(0o022);
  return withLock(
    async () => {
      for (const remark of await clearDeadRuns()) tell(remark);
      return work();
    },
    () => tell('Waiting for another agentguard command to finish…'),
  );
}
