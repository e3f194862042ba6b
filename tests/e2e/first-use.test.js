// A first use on a terminal: the plan, the question, the agent's full screen, and a request answered from a second pane.
import t from 'tap';
import { CHECKOUT, CLI, Host } from '../testbed/host.js';
import { quote } from '../testbed/shell.js';
import { claudeSignIn, installAgents, NVM, newName, op, writeOwn } from '../testbed/signed-in.js';

const host = await Host.for(t);
const CLAUDE = '@anthropic-ai/claude-code';
await installAgents(host, `${CHECKOUT}/tests/clients/node_modules`, '@anthropic-ai', {
  claude: `${CLAUDE}/bin/claude.exe`,
});
await host.must(
  `node ${NVM}/lib/node_modules/${CLAUDE}/install.cjs; cd project; echo hello >greeting.txt; echo KEY=1 >.env
  git remote add origin https://github.com/acme/app.git`,
  op,
);
await writeOwn(host, '.claude/.credentials.json', claudeSignIn(newName()));
await writeOwn(host, '.claude.json', { projects: { '/home/op/project': { hasTrustDialogAccepted: true } } });

const tmux = (command) => host.must(`tmux ${command}`, op);
const type = (pane, line) => tmux(`send-keys -t ${pane} ${quote(line)} Enter`);
const screenOf = (pane) => `tmux capture-pane -p -J -t ${pane}`;
async function sees(t, pane, text) {
  await host.until(`${screenOf(pane)} | grep -F ${quote(text)}`, { ...op, patience: 60_000 }).catch(() => {});
  const screen = await host.must(screenOf(pane), op);
  t.ok(screen.includes(text), text, { screen: screen.trim() });
  return screen;
}

const START = `clear; ${CLI} start claude --permission-mode=default --allowedTools=Read,Edit,Bash; echo "ended with $?"`;
await tmux('new-session -d -c ~/project -x 120 -y 100 bash --norc');

t.test('anything but a yes changes nothing', async (t) => {
  await type(0, START);
  const plan = await sees(t, 0, 'Go ahead? [y/N]');
  for (const row of [
    /Hosts +api\.anthropic\.com/,
    /Write +~\/project/,
    /Read +~\/\.nvm/,
    /Hide +\.env/,
    /Sign-in .*credentials\.json/,
  ])
    t.match(plan, row);
  await type(0, '');
  await sees(t, 0, 'ended with 125');
  t.not((await host.run('test -e /var/lib/agentguard')).code, 0);
});

t.test('after a yes the agent has its full screen, and a held request is answered from a second pane', async (t) => {
  await type(0, START);
  await host.until(`! ${screenOf(0)} | grep 'ended with'`, op);
  await sees(t, 0, 'Go ahead? [y/N]');
  await type(0, 'y');
  await sees(t, 0, 'Claude Code v');

  await host.must("sed -i 's/^default: deny/default: ask/' /etc/agentguard/policy.start-op.yaml; agentguard sync");
  await tmux('split-window -l 20 agentguard approvals watch');
  await sees(t, 1, 'Watching');
  await tmux(`send-keys -t 0 ${quote('Edit, then run <<curl -sS http://other.test/asked>>')}`);
  await sees(t, 0, 'other.test/asked');
  await tmux('send-keys -t 0 Enter');
  await sees(t, 1, 'GET http://other.test:80/asked');
  // A key counts only once the request has been on the screen for long enough to be read.
  await host.must('sleep 1');
  t.notMatch(`${await host.world.arrivals('http')}`, 'asked', 'nothing has left');
  await tmux('send-keys -t 1 o');
  await sees(t, 0, 'hello from other.test');
  t.equal(await host.must('cat project/greeting.txt', op), 'edited\n');

  // Twice in quick succession, and again should it still have been busy.
  await host.until(`${screenOf(0)} | grep 'ended with 0' || { tmux send-keys -t 0 C-c; sleep 0.2; false; }`, op);
  t.notMatch(await host.must(screenOf(0), op), 'blocked', 'and its telemetry is in no notice');
});
