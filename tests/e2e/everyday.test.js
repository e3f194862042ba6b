// The operator should never feel that there is another user. Three hosts do the same work at the same paths: on one the
// operator does all of it, and on the others the agent takes the first or the second step.
import t from 'tap';
import { publishPackages, publishRepository } from '../testbed/content.js';
import { FILES, KIT, OPERATIONS } from '../testbed/everyday-operations.js';
import { CHECKOUT, Host } from '../testbed/host.js';
import { quote } from '../testbed/shell.js';

const POSTGRESQL = `${CHECKOUT}/node_modules/.cache/postgresql/root`;

/** With these, the same work gives the same commits. */
const PRELUDE = `exec 2>&1; set -e; umask 022
  export GIT_{AUTHOR,COMMITTER}_{NAME=someone,EMAIL=someone@example.com,DATE='1700000000 +0000'}`;

/** All but git's own directories, whose bytes differ from one time to the next. In those, only the owners are compared. */
const treeScript = (volatile = '') => `
  each() { find . -name .git -type d -prune -o "$@"; }
  each -printf '%p: %y %u:%g %m, %n links %l\\n' | sort
  each -type f ! -path ${quote(volatile)} -exec sha1sum {} + | sort -k2
  each ! -type l -print0 | sort -z | xargs -0 getfacl --skip-base
  each ! -type l -print0 | sort -z | xargs -0 getfattr --dump
  find . -path '*/.git/*' ! -path '*/.git/commondir' ! '(' -user op -group op ')' -printf '%p is owned by %u:%g\\n' | head -3`;

const GIT_STATE = `exec 2>&1; find . -name .git -prune -printf '%h\\n' | sort | while read -r tree; do (
  cd "$tree"; echo "repository $tree"
  git config --list --local | sort; git for-each-ref; git status --porcelain=v2 --branch --show-stash
  git worktree list --porcelain; git fsck --no-dangling --no-progress
  find "$(git rev-parse --git-path hooks)" -type f ! -name '*.sample' -printf 'hook %f\\n' | sort
) done`;

const operations = Object.entries(OPERATIONS).map(([name, operation], index) => {
  const directory = `/home/op/work/${index}`;
  return { name, directory, ...operation, workspace: `${directory}/${operation.workspace ?? ''}` };
});

async function prepare(hasAgent) {
  const host = await (hasAgent ? Host.installed(t) : Host.for(t));
  await Promise.all([
    publishRepository(host.world),
    publishPackages(host.world),
    host.must(KIT),
    host.copyIn(POSTGRESQL, '/opt/postgresql'),
  ]);
  const setups = operations.map(
    ({ directory, setup = '' }) => `mkdir -p ${directory}; cd ${directory}; ${FILES}\n${setup}`,
  );
  await host.must([PRELUDE, ...setups].join('\n'), { user: 'op' });
  return host;
}

/** What sandbox-exec itself says goes to standard error, and is not compared. */
async function perform(host, who, directory, script) {
  const launcher = who === 'agent' ? 'sandbox-exec' : '';
  const { code, stdout } = await host.asOperator(
    `cd ${directory}; ${launcher} bash -c ${quote(`${PRELUDE}\n${script}`)}`,
  );
  return { code, output: stdout };
}

const grant = (host, directory) => host.must(`agentguard workspace add ${directory}`, { user: 'op' });

async function outcomeOf(host, actors, { directory, workspace, first, second, volatile }) {
  const steps = [await perform(host, actors[0], workspace, first), await perform(host, actors[1], workspace, second)];
  const tree = await host.must(`cd ${directory}; ${treeScript(volatile)}`);
  const git = (await host.asOperator(`cd ${directory}; ${GIT_STATE}`)).stdout;
  return { steps, tree: tree.split('\n'), git: git.split('\n') };
}

const [alone, agentSecond, agentFirst] = await Promise.all([false, true, true].map(prepare));
const workspaces = operations.map(({ workspace }) => workspace).join(' ');
await Promise.all([agentSecond, agentFirst].map((host) => grant(host, workspaces)));

for (const operation of operations) {
  await t.test(operation.name, async (t) => {
    const [expected, ...outcomes] = await Promise.all([
      outcomeOf(alone, ['operator', 'operator'], operation),
      outcomeOf(agentSecond, ['operator', 'agent'], operation),
      outcomeOf(agentFirst, ['agent', 'operator'], operation),
    ]);
    t.match(expected.steps, [{ code: 0 }, { code: 0 }], 'the operator alone', { steps: expected.steps });
    t.strictSame(outcomes[0], expected, 'the operator, then the agent');
    t.strictSame(outcomes[1], expected, 'the agent, then the operator');
  });
}

const named = (wanted) => operations.find(({ name }) => name === wanted);

await t.test("from a linked worktree, the main tree's files stay hidden", async (t) => {
  const { workspace } = named('a linked worktree as the workspace');
  t.equal((await perform(agentFirst, 'operator', workspace, 'cat ../main/f')).code, 0);
  t.match(await perform(agentFirst, 'agent', workspace, 'git log -1 --format=%s; cat ../main/f'), {
    code: 1,
    output: /^two\n.*No such file/,
  });
});

await t.test("the agent's other changes to a repository have no effect outside", async (t) => {
  const directory = '/home/op/guarded';
  await agentFirst.must(
    `${PRELUDE}; git init -q -b main ${directory}; cd ${directory}; git commit -q --allow-empty -m start; git worktree add -q side`,
    { user: 'op' },
  );
  await grant(agentFirst, directory);
  const state = async () => (await agentFirst.asOperator(`cd ${directory}; ${GIT_STATE}`)).stdout;
  const before = await state();
  t.match(before, /repository \.\/side\n.*branch\.head side/s);
  const configured = await perform(agentFirst, 'agent', directory, 'git config core.pager mine; git config core.pager');
  t.same(configured, { code: 0, output: 'mine\n' }, 'git config works inside');
  for (const script of [
    'git remote add nearby /tmp/nearby',
    'echo true >.git/hooks/pre-commit',
    'echo /tmp >.git/worktrees/side/commondir',
  ]) {
    await perform(agentFirst, 'agent', directory, script);
    t.equal(await state(), before, script);
  }
});
