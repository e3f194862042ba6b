import { CLI } from '../testbed/host.js';
import { report, timeCommands } from './measure.js';

export async function lifecycle(host) {
  const commands = { install: `${CLI} install --operator op --allow good.test`, verify: 'agentguard verify' };
  const { install, verify } = await timeCommands(host, commands, {
    rounds: 7,
    before: { install: 'agentguard rollback --purge' },
  });
  report('First install, with its verify', install, 'ms', { atMost: 3000 });
  report('Verify', verify, 'ms', { atMost: 3000 });
}
