import { basename } from 'node:path';
import type { Agent } from './agent.js';
import type { Brought, BroughtFile, Operator } from './brought.js';
import { claude } from './known/claude.js';
import { codex } from './known/codex.js';
import { copilot } from './known/copilot.js';
import { gemini } from './known/gemini.js';
import { opencode } from './known/opencode.js';

export type { Brought, BroughtFile, Operator };

const AGENTS = [claude, codex, gemini, copilot, opencode];

/** The variables from which a known agent takes a key. */
export const KEY_VARIABLES: string[] = [
  ...new Set(
    AGENTS.flatMap(({ credentials }) => credentials.flatMap((one) => ('variable' in one ? one.variable : []))),
  ),
];

function agentOf([program = '', ...args]: string[]): Agent | undefined {
  if (!['npx', 'bunx'].includes(basename(program))) return AGENTS.find(({ command }) => command === basename(program));
  const name = args.find((word) => !word.startsWith('-'))?.replace(/(?<=.)@[\w.^~-]*$/, '');
  return AGENTS.find(({ npmPackage }) => npmPackage === name);
}

/** Undefined where the command is no known agent. */
export async function bringAgent(command: string[], operator: Operator): Promise<Brought | undefined> {
  const agent = agentOf(command);
  // Loaded here, so that any other command starts without the parsers.
  return agent && (await import('./gather.js')).gather(agent, operator);
}
