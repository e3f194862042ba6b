import { randomInt } from 'node:crypto';
import { finish } from './finish.js';
import { install, planInstall, verify } from './install.js';
import { exitCodeOf, start } from './programs.js';
import { commandOf, readRequest } from './request.js';
import { fail, saveDuties, setOutput, withoutCommands } from './runner.js';
import { shareTools } from './tools.js';

/** A runner that cancels sends SIGINT, then SIGTERM after 7.5 s, and kills 2.5 s later. */
const GRACE_MS = 3000;

const cancellation = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => cancellation.abort());

function checkBoundary({ status, probes, limits }, requiresView) {
  if (status !== 'pass') {
    const faults = probes.filter((probe) => probe.status !== 'pass').map(({ code, detail }) => `${code}: ${detail}`);
    throw new Error(`the boundary was not shown to hold, so the command was not run.\n${faults.join('\n')}`);
  }
  const noView = limits.find(({ code }) => code === 'no-view');
  if (noView && requiresView)
    throw new Error(
      `this runner cannot hide its files from the command. ${noView.detail}\n` +
        'To run the command without the view, set: require-view: false',
    );
}

function contain(command, options) {
  const child = start(command, options);
  cancellation.signal.addEventListener('abort', () => {
    child.kill('SIGTERM');
    setTimeout(() => child.kill('SIGKILL'), GRACE_MS).unref();
  });
  return exitCodeOf(child);
}

async function step(duties) {
  const label = `step-${randomInt(1e9)}`;
  const request = readRequest(label);
  duties.installed = planInstall();
  saveDuties(duties);
  checkBoundary(await (duties.installed ? install(duties.installed) : verify()), request.requiresView);
  const command = commandOf(request, await shareTools(request.given));
  if (cancellation.signal.aborted) throw new Error('the step was cancelled before its command began.');
  duties.run = { label, since: new Date().toISOString() };
  saveDuties(duties);
  process.exitCode = await withoutCommands(() => contain(command, request.options));
  setOutput('exit-code', process.exitCode);
  if (process.exitCode !== 0) throw new Error(`the step exited with ${process.exitCode}.`);
}

const duties = {};
await step(duties).catch(fail);
await finish(duties).catch(fail);
