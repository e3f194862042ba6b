// The end of a step, whichever way it ended.
import { uninstall } from './install.js';
import { AGENTGUARD, asRoot, must } from './programs.js';
import { addSummary, fail, saveDuties, setOutput } from './runner.js';

const logs = (...args) => must(asRoot([AGENTGUARD, 'logs', ...args]));

/** The id comes from the launch log. One that was printed could be the command's invention. */
async function summarise({ label, since }) {
  const lines = (await logs('--launches', '--json', `--since=${since}`)).split('\n').filter(Boolean);
  const launch = lines.map((line) => JSON.parse(line)).find(({ command }) => command?.at(-1) === label);
  if (!launch) return addSummary('## agentguard\n\nThe command was not started.\n');
  setOutput('run-id', launch.id);
  addSummary(await logs('summary', `--run=${launch.id}`));
}

/** `run` is a command to summarise, and `installed` an install to take away. */
export async function finish({ run, installed }) {
  if (run) await summarise(run).catch(fail);
  if (run) saveDuties({ installed });
  if (!installed) return;
  await uninstall(installed);
  saveDuties({});
}
