import { CLI } from '../testbed/host.js';
import { report, timeCommands } from './measure.js';

export async function launch(host) {
  const { ours, sudo } = await timeCommands(
    host,
    { ours: 'sandbox-exec true', sudo: 'sudo -u ai-sandbox true' },
    { rounds: 200, user: 'op' },
  );
  report('Launch `true`', ours, 'ms', { peer: sudo, peerName: 'bare sudo', atMost: 2.5 });
}

export async function srt(host) {
  await host.copyIn(`${import.meta.dirname}/srt`, '/opt/srt');
  const settings = {
    network: { allowedDomains: ['good.test'], deniedDomains: [] },
    filesystem: { denyRead: [], allowWrite: ['.'], denyWrite: [] },
  };
  await host.must('mkdir project; cat >.srt-settings.json', { user: 'op', input: JSON.stringify(settings) });
  await host.must('agentguard workspace add /home/op/project');
  const commands = {
    ours: 'cd ~/project && sandbox-exec true',
    peer: 'cd ~/project && /opt/srt/node_modules/.bin/srt true',
  };
  const { ours, peer } = await timeCommands(host, commands, { rounds: 30, user: 'op' });
  report('Launch `true` in a writable directory', ours, 'ms', { peer, peerName: '`srt`', atMost: 1 / 8 });
}

export async function lifecycle(host) {
  const commands = { install: `${CLI} install --operator op --allow good.test`, verify: 'agentguard verify' };
  const { install, verify } = await timeCommands(host, commands, {
    rounds: 7,
    before: { install: 'agentguard rollback --purge' },
  });
  report('First install, with its verify', install, 'ms', { atMost: 3000 });
  report('Verify', verify, 'ms', { atMost: 3000 });
}

export async function run(host) {
  await host.must('git init -q project', { user: 'op' });
  const { ours } = await timeCommands(
    host,
    { ours: 'cd ~/project && agentguard run -- true' },
    { rounds: 21, user: 'op' },
  );
  report('`agentguard run -- true` in a new repository, with its clean-up', ours, 'ms', { atMost: 1000 });
}
