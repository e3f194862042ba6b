import t from 'tap';
import { Host } from '../testbed/host.js';

const host = await Host.installed(t);
const op = { user: 'op' };
const NVM = '.nvm/versions/node/v22.0.0/bin';

/** A stand-in for npm that notes how it was run, and names an index. */
const provideNpm = (directory, index) =>
  host.must(`mkdir -p ${directory}; cat >${directory}/npm; chmod +x ${directory}/npm`, {
    ...op,
    input: `#!/bin/sh
      { echo "${index} as $(id -un) in $PWD with $npm_config_registry"; ps -eww -o args= >&3; } >>~/asked 3>>~/arguments
      echo '{"registry":"https://${index}/"}'`,
  });

async function asked(script, options = op) {
  await host.must('rm -f asked arguments', op);
  await host.must(script, options);
  return [...new Set((await host.must('cat asked', op)).trim().split('\n'))];
}

await provideNpm(NVM, 'good.test');
await provideNpm('project/bin', 'evil.test');
await host.must('ln -s project/bin linked', op);
const ALLOW = 'agentguard allow --preset npm';

t.test("root asks the operator's own npm as the operator, with no variable in an argument", async (t) => {
  // Root's own Node comes first, and has an npm beside it.
  await host.must('rm -f /opt/node/bin/npm');
  const env = { npm_config_registry: 'https://me:needle@good.test/' };
  t.same(await asked(ALLOW, { env }), [`good.test as op in / with ${env.npm_config_registry}`]);
  t.match(await host.must('cat arguments', op), /^(?!.*needle).*--preset npm/s);
});

t.test('no program is taken from a writable workspace', async (t) => {
  const onPath = (directory) => asked(`PATH=${directory}:~/${NVM}:$PATH ${ALLOW}`);
  t.match(await onPath('~/project/bin'), [/^evil/], 'before it is one');
  await host.must('agentguard profile add other; agentguard workspace add --profile other project', op);
  for (const directory of ['~/project/bin', '~/linked', 'project/bin'])
    t.match(await onPath(directory), [/^good/], directory);
});

t.test('a run under way counts too', async (t) => {
  await provideNpm('work/bin', 'evil.test');
  const running = host.asOperator(
    "cd work; agentguard run -- sh -c 'touch ready; until [ -e go ]; do sleep 0.1; done'",
  );
  await host.until('test -e /home/op/work/ready');
  t.match(await asked(`PATH=~/work/bin:~/${NVM}:$PATH ${ALLOW}`), [/^good/]);
  await host.must('touch work/go', op);
  t.equal((await running).code, 0);
});
