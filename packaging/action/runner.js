// What passes between an action and GitHub's runner. A runner installs no dependencies, so this uses none.
import { randomUUID } from 'node:crypto';
import { appendFileSync } from 'node:fs';

export const input = (name) => (process.env[`INPUT_${name.toUpperCase()}`] ?? '').trim();

/** The step's variables, without those that are meant for the action. */
export const stepVariables = () =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(INPUT|STATE)_/.test(name)));

function append(variable, text) {
  if (!process.env[variable]) throw new Error(`${variable} is not set. Run this as a step of a GitHub workflow.`);
  appendFileSync(process.env[variable], text);
}

export const setOutput = (name, value) => append('GITHUB_OUTPUT', `${name}=${value}\n`);
export const addSummary = (markdown) => append('GITHUB_STEP_SUMMARY', markdown);

/** What is still to be done, for the post step to do if this one is killed. The last line saved counts. */
export const saveDuties = (duties) => append('GITHUB_STATE', `duties=${JSON.stringify({ version: 1, ...duties })}\n`);
export const savedDuties = () => JSON.parse(process.env.STATE_duties ?? '{}');

const annotate = (level, text) =>
  console.log(`::${level}::agentguard: ${text.replace(/[%\r\n]/g, encodeURIComponent)}`);
export const warn = (message) => annotate('warning', message);

export function fail({ message }) {
  annotate('error', message);
  process.exitCode ||= 1;
}

/** The runner obeys lines of a step's output, such as `::save-state`. During `work` it does not. */
export async function withoutCommands(work) {
  const token = randomUUID();
  console.log(`::stop-commands::${token}`);
  try {
    return await work();
  } finally {
    console.log(`\n::${token}::`);
  }
}
