import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { constants } from 'node:os';
import { stepVariables } from './runner.js';

export const AGENTGUARD = '/usr/local/bin/agentguard';

export const pathEntries = () => (process.env.PATH ?? '').split(':').filter((entry) => entry.startsWith('/'));

export function isProgram(path) {
  try {
    fs.accessSync(path, fs.constants.X_OK);
    return fs.statSync(path).isFile();
  } catch {
    return false;
  }
}

export const asRoot = (command) => (process.getuid() === 0 ? command : ['sudo', '-n', '--', ...command]);

/** Both streams go to our standard output, since the runner keeps no order between two. */
export const start = ([program, ...args], options) =>
  spawn(program, args, { env: stepVariables(), cwd: '/', stdio: ['ignore', 1, 1], ...options });

export async function exitCodeOf(child) {
  const [code, signal] = await once(child, 'close');
  return code ?? 128 + constants.signals[signal];
}

export async function capture(command, options) {
  const child = start(command, { stdio: ['ignore', 'pipe', 1], ...options });
  const chunks = [];
  child.stdout.on('data', (chunk) => chunks.push(chunk));
  return { code: await exitCodeOf(child), output: `${Buffer.concat(chunks)}` };
}

/** The output of a command that must succeed. */
export async function must(command, options) {
  const { code, output } = await capture(command, options);
  if (code !== 0) throw new Error(`${command.join(' ')} exited with ${code}. The log has its message.`);
  return output;
}
