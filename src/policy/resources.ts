import { parseDuration, parseSize } from './amounts.js';
import { RuleProblem } from './rules/parse-rule.js';

/** What the commands of a profile may use together, and how long each may last. */
export interface Limits {
  /** In bytes. */
  memory?: number;
  cpus?: number;
  /** Threads count too. */
  processes?: number;
  /** In seconds. */
  time?: number;
}

/** Below these the launch itself would not fit. */
const LEAST = { memory: 16 * 2 ** 20, cpus: 0.01, processes: 8 };
/** Above these the kernel refuses. */
const MOST = { cpus: 4096, processes: 4_194_304 };

function parseMemory(written: string | number): number {
  const bytes = parseSize(written);
  if (bytes >= LEAST.memory) return bytes;
  throw new RuleProblem(`${written}`, 'is less memory than a launch needs', 'Give 16m or more, with its unit.');
}

function parseCpus(written: string | number): number {
  const cpus = /^\d*\.?\d+$/.test(`${written}`) ? Number(written) : 0;
  if (cpus >= LEAST.cpus && cpus <= MOST.cpus) return cpus;
  throw new RuleProblem(`${written}`, 'is not a number of processors', 'Write it as in 2 or 0.5.');
}

function parseProcesses(written: string | number): number {
  const processes = /^\d+$/.test(`${written}`) ? Number(written) : 0;
  if (processes >= LEAST.processes && processes <= MOST.processes) return processes;
  const fix = `Give a whole number from ${LEAST.processes} to ${MOST.processes}.`;
  throw new RuleProblem(`${written}`, 'is not a number of processes', fix);
}

export const LIMIT_PARSERS: Record<keyof Limits, (written: string | number) => number> = {
  memory: parseMemory,
  cpus: parseCpus,
  processes: parseProcesses,
  time: parseDuration,
};
