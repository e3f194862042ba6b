import { randomInt } from 'node:crypto';
import { REPAIR } from '../../host/problem.js';
import { processesOf, processFile } from '../../host/processes.js';
import { linesOf, start, tryRun } from '../../host/programs/run.js';
import { waitUntil } from '../../host/wait.js';
import { type Finding, fail, type Probe, pass, unknown } from '../probe.js';
import { commandAs } from '../roles.js';

export const lifetime: Probe = {
  code: 'lifetime',
  title: 'Its processes end with the wrapper',
  fix: REPAIR,
  async run({ site, profile }): Promise<Finding> {
    const seconds = `30.${randomInt(1e9)}`;
    const sleepers = (): number[] =>
      processesOf(profile.uid)
        .map(({ pid }) => pid)
        .filter((pid) => processFile(pid, 'cmdline') === `sleep\0${seconds}\0`);
    const script = 'setsid -f sleep "$1" </dev/null >/dev/null 2>&1; echo started; exec sleep "$1" >/dev/null 2>&1';
    const wrapper = start(commandAs('wrapped', site, profile, ['sh', '-c', script, 'sh', seconds]));
    try {
      await linesOf(wrapper)();
      if (!(await waitUntil(() => sleepers().length === 2, 8000))) return unknown('the test process did not start');
      wrapper.kill('SIGKILL');
      const ended = await waitUntil(() => sleepers().length === 0, 4000);
      return ended ? pass('a daemon ended when the wrapper was killed') : fail('a daemon outlived the wrapper');
    } finally {
      wrapper.kill('SIGKILL');
      const left = sleepers();
      if (left.length > 0) await tryRun(['sh', '-c', 'kill -KILL "$@"', 'sh', ...left.map(String)]);
      for (const stream of [wrapper.stdout, wrapper.stderr]) stream.destroy();
    }
  },
};
