// What an operator waits for, in a repository of 100,000 files.
import { setTimeout as sleep } from 'node:timers/promises';
import { report, summarise, timeCommands } from './measure.js';

const MAKE = `mkdir empty; git init -q large; python3 -c "
import os
for directory in range(2000):
    os.makedirs(f'large/{directory}')
    for file in range(50): open(f'large/{directory}/{file}', 'w').close()"`;

async function provideSrt(host) {
  await host.copyIn(`${import.meta.dirname}/srt`, '/opt/srt');
  const settings = {
    network: { allowedDomains: ['good.test'], deniedDomains: [] },
    filesystem: { denyRead: [], allowWrite: ['.'], denyWrite: [] },
  };
  await host.must('cat >.srt-settings.json', { user: 'op', input: JSON.stringify(settings) });
  return '/opt/srt/node_modules/.bin/srt true';
}

export async function launch(host) {
  await host.must(`${MAKE}; agentguard workspace add large`, { user: 'op' });
  const commands = { ours: 'cd ~/large && sandbox-exec true', sudo: 'cd ~/large && sudo -u ai-sandbox true' };
  const { ours, sudo } = await timeCommands(host, commands, { rounds: 200, user: 'op' });
  report('Launch `true` in 100,000 files', ours, 'ms', { peer: sudo, peerName: 'bare sudo', atMost: 2.5 });

  const idle = [];
  for (let round = 0; round < 3; round++) {
    await host.must('cd large; agentguard run true', { user: 'op' });
    await sleep(10_000);
    idle.push(Number(await host.must("ps -o rss= $(pgrep -u root -f 'dist/daemon[.]js$')")) / 1024);
  }
  report('Daemon memory, idle after those and a run', summarise(idle), 'MB', { atMost: 65 });
}

export async function run(host) {
  await host.must(MAKE, { user: 'op' });
  const commands = {
    large: 'cd ~/large && agentguard run -- true',
    srt: `cd ~/large && ${await provideSrt(host)}`,
    empty: 'cd ~/empty && agentguard run -- true',
  };
  const { large, srt, empty } = await timeCommands(host, commands, { rounds: 21, user: 'op' });
  report('`agentguard run -- true` in 100,000 files', large, 'ms', { peer: srt, peerName: '`srt true`', atMost: 1 });
  report('The same', large, 'ms', { peer: empty, peerName: 'in an empty directory', atMost: 1.25 });
}

/** Each launch looks through the tree for what is to be hidden, so a large one is timed too. */
export async function start(host) {
  await host.must(`${MAKE}; git init -q small; echo KEY=1 | tee small/.env >large/.env`, { user: 'op' });
  for (const name of ['small', 'large']) await host.must(`cd ${name}; agentguard start --yes true`, { user: 'op' });
  const commands = {
    small: 'cd ~/small && agentguard start -- true',
    srt: `cd ~/small && ${await provideSrt(host)}`,
    large: 'cd ~/large && agentguard start -- true',
  };
  const { small, srt, large } = await timeCommands(host, commands, { rounds: 21, user: 'op' });
  report('A second `agentguard start -- true`', small, 'ms', { peer: srt, peerName: '`srt true`', atMost: 0.5 });
  report('The same in 100,000 files', large, 'ms', { peer: srt, peerName: '`srt true`' });
}
