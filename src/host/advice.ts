// Builds every command that a message advises. One that lacked --profile would change the default sandbox when pasted.
import { DEFAULT_PROFILE, RUN_PREFIX } from './paths.js';
import { shellQuote } from './quote.js';

/** The commands that take --profile. */
export type ProfileCommand =
  | 'sandbox-exec'
  | 'allow'
  | 'deny'
  | 'remove'
  | 'explain'
  | 'learn'
  | 'logs'
  | `logs ${'stats' | 'summary'}`
  | `secret ${'set' | 'list' | 'remove'}`
  | `workspace ${'add' | 'list' | 'remove'}`
  | `approvals ${'list' | 'approve' | 'deny'}`
  | `policy ${'show' | 'apply'}`;

const NEEDS_NO_QUOTES = /^[\w.:/-][\w.,:/-]*$/;

const shellWord = (word: string): string => (NEEDS_NO_QUOTES.test(word) ? word : shellQuote(word));

const commandLine = (command: string, ...args: string[]): string =>
  [command === 'sandbox-exec' ? command : `agentguard ${command}`, ...args.map(shellWord)].join(' ');

/** The options of `run` that do what `allow` would with these arguments. Undefined where there are none. */
function runOptionsFor(args: string[]): string[] | undefined {
  const [first = '', ...rest] = args;
  if (first === '--host-port') return ['--allow-host-ports', rest.join()];
  if (first.startsWith('--')) return undefined;
  // A run's URLs take no method.
  if (first.includes('://')) return ['--allow-urls', args.map((rule) => rule.replace(/^[A-Z,]+ /, '')).join()];
  return ['--allow-domains', args.join()];
}

/** A run has no policy to change, so the advice is for the next run, or for a profile that the operator must name. */
function adviseRun(id: string, command: ProfileCommand, args: string[]): string {
  if (command.startsWith('logs')) return commandLine(command, '--run', id, ...args);
  if (command.startsWith('approvals')) return commandLine(command, '--profile', RUN_PREFIX + id, ...args);
  const options = command === 'allow' && runOptionsFor(args);
  return options ? commandLine('run', ...options) : commandLine(command, '--profile', 'NAME', ...args);
}

/** A command for a profile or a run, ready to paste. `args` are plain words, and are quoted here. */
export function advise(profile: string, command: ProfileCommand, ...args: string[]): string {
  if (profile.startsWith(RUN_PREFIX)) return adviseRun(profile.slice(RUN_PREFIX.length), command, args);
  return commandLine(command, ...(profile === DEFAULT_PROFILE ? [] : ['--profile', profile]), ...args);
}
