// The keys of a policy that are about files and devices.
import { normalize } from 'node:path';
import { RuleProblem } from './rules/parse-rule.js';

/** One line of a .gitignore. */
export function parsePattern(written: string): string {
  const refuse = (cause: string, fix: string): never => {
    throw new RuleProblem(written, cause, fix);
  };
  const pattern = written.trim().replace(/^(!?)\.\//, '$1/');
  if (/\p{Cc}/u.test(pattern) || pattern.length > 1024) refuse('is not one short line', 'Write one pattern an entry.');
  // Each of these three would be taken as it stands, match no file, and so hide nothing.
  if (/\p{Cf}/u.test(pattern)) refuse('has an invisible character', 'Type it again.');
  if (/^[‘“„].*[’”“]$/.test(pattern)) refuse('stands in curly quotes', 'Use straight ones.');
  if (/\\[\p{L}\d._]/u.test(pattern)) refuse('has a backslash between names', 'Write / between directories.');
  if (/^!?[/*]*$/.test(pattern)) refuse('names no file, or all', "Write it as in .env or '*.pem'.");
  if (/^!?~\/|(^|\/)\.\.(\/|$)/.test(pattern))
    refuse('leads out of the workspace', 'Write it from the top of the workspace, as in /config/key.json.');
  if (pattern.startsWith('#')) refuse('would be a comment', 'Put a backslash before the #.');
  return pattern;
}

/** These would give the machine's memory, another's terminal, or a way past the table. */
const FORBIDDEN_DEVICES =
  /^\/dev\/(k?mem|port|kmsg|console|tty\d*|pts|ptmx|vcs\w*|vsock|vhost-\w+|uinput|shm|fd|std\w+)(\/|$)/;

export const isForbiddenDevice = (path: string): boolean => FORBIDDEN_DEVICES.test(path);

export function parseDevice(written: string): string {
  const path = normalize(written).replace(/\/$/, '');
  if (!/^\/dev\/[\w./:+-]+$/.test(path))
    throw new RuleProblem(written, 'is not a path under /dev', 'Write it as in /dev/dri or /dev/nvidia0.');
  if (isForbiddenDevice(path))
    throw new RuleProblem(written, 'would lead out of the sandbox', 'Take it out of devices.');
  return path;
}
