import t from 'tap';
import { publishRepository } from '../testbed/content.js';
import { CHECKOUT, Host } from '../testbed/host.js';
import { filesWith, masked, newValue, outsideStore, setSecret } from '../testbed/inspection.js';

const NVM = '/home/op/.nvm/versions/node/v20';
const KEY = 'sk-ant-not-a-real-key-00000000000000000000';
const asOperator = {
  user: 'op',
  env: { PATH: `${NVM}/bin:/usr/local/bin:/usr/bin:/bin`, ANTHROPIC_API_KEY: KEY, TERM: 'xterm-256color' },
};

const host = await Host.installed(t, '--preset claude');
// As `npm install -g` lays it out under nvm, in a home of mode 0750.
await host.copyIn(`${CHECKOUT}/tests/clients/node_modules`, `${NVM}/lib/node_modules`, '@anthropic-ai');
await host.must(`mkdir ${NVM}/bin; cp /opt/node/bin/node ${NVM}/bin/; chown -R op: /home/op`);
await host.must(
  `cd ${NVM}; node lib/node_modules/@anthropic-ai/claude-code/install.cjs
  ln -s ../lib/node_modules/@anthropic-ai/claude-code/bin/claude.exe bin/claude
  mkdir ~/project; cd ~/project; git init -q; echo hello >greeting.txt; agentguard workspace add .`,
  asOperator,
);

const CLAUDE = 'sandbox-exec -e ANTHROPIC_API_KEY claude --allowedTools=Read,Edit,Bash';

t.test('the error gives the one grant that is missing', async (t) => {
  const { code, stderr } = await host.run(`cd project; ${CLAUDE}`, asOperator);
  t.equal(code, 127);
  await host.must(/Grant it with: (.*)/.exec(stderr)[1], asOperator);
  t.equal(
    await host.must('cd project; sandbox-exec which claude node', asOperator),
    `${NVM}/bin/claude\n${NVM}/bin/node\n`,
  );
});

t.test('it edits a file and runs a command, whose request is blocked and reported', async (t) => {
  const { code, stdout, stderr } = await host.run(`cd project; ${CLAUDE} -p 'Do the task'`, asOperator);
  t.equal(code, 0);
  t.match(stdout, /Task finished.*blocked evil\.test:80/);
  t.match(stderr, /blocked .*evil\.test.*agentguard allow .*evil\.test/s);
  t.match(stderr, /secret set ANTHROPIC_API_KEY/, 'a key passed with -e draws a hint');
  t.equal(await host.must('cat project/greeting.txt; echo hello >project/greeting.txt', asOperator), 'edited\n');
  t.equal(await host.world.forbiddenPackets(), 0);
});

t.test('it edits, commits and pushes in a mounted workspace', async (t) => {
  await publishRepository(host.world);
  await host.must(
    `agentguard allow good.test; cd project; git remote add origin https://good.test/project.git; git checkout -qb topic
    git config user.name Operator; git config user.email op@example.com`,
    asOperator,
  );
  t.match(JSON.parse(await host.must('agentguard workspace list --json', asOperator)).workspaces, [
    { path: '/home/op/.nvm/versions/node/v20/bin' },
    {},
    { path: '/home/op/project', method: 'mount' },
  ]);
  const task = 'Edit, then run <<git add . && git commit -qm greet && git push -u origin topic>>';
  const { code, stdout } = await host.run(`cd project; ${CLAUDE} -p '${task}'`, asOperator);
  t.equal(code, 0, stdout);
  const pushed = await host.world.run('git -C project.git show topic:greeting.txt');
  t.equal(pushed.stdout, 'edited\n');
  t.equal(
    await host.must('cd project; git status -sb; find . ! -user op; echo hello >greeting.txt', asOperator),
    '## topic...origin/topic\n',
    "the operator's git knows the branch's upstream, and every file is the operator's",
  );
});

t.test('it does the task with a placeholder, and the real key is nowhere to be found', async (t) => {
  const key = `sk-ant-${newValue()}`;
  host.world.demand('/v1/messages', 'x-api-key', key);
  await host.must(
    "echo 'audit: [api.anthropic.com]' >>/etc/agentguard/policy.yaml; echo hello >/home/op/project/greeting.txt",
  );
  await setSecret(host, 'ANTHROPIC_API_KEY', key, '--host api.anthropic.com');
  const task = "cd project; sandbox-exec claude --allowedTools=Read,Edit,Bash -p 'Do the task'";
  const { code, stdout, stderr } = await host.run(task, asOperator);
  t.equal(code, 0);
  t.match(stdout, `Your key is ${masked(key)}.`, 'the API had the key, and repeated it');
  t.notMatch(stdout + stderr, key);
  t.equal(await host.must('cat project/greeting.txt', asOperator), 'edited\n');

  // The text comes on standard input, so that the search does not find itself.
  const places = '/proc/[0-9]*/{environ,cmdline} ~ /home/op/project /tmp /dev/shm /run /etc /var/l{ib,og}/agentguard';
  const search = async (input) => (await host.inSandbox(`grep -rlsF -D skip -f - ${places}`, { input })).stdout;
  t.match(await search('agentguard-placeholder-'), /^\/proc\/\d+\/environ$/m, 'the search sees the environment');
  t.match(await search('Your key is'), /\.claude\//, "and the agent's record of the answers");
  t.equal(await search(key), '');

  t.ok((await filesWith(host, 'Your key is')).includes('/var/log/agentguard/audit.jsonl'), "root's sees the logs");
  const files = await filesWith(host, key);
  t.ok(files.length > 0, 'and the stored key');
  t.same(outsideStore(files), []);
  t.equal((await host.run('grep -lsF -f - /proc/[0-9]*/{environ,cmdline}', { input: key })).stdout, '');
});
