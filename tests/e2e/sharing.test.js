import t from 'tap';
import { provideDriver, TOOLS } from '../testbed/acl-grants.js';
import { Host } from '../testbed/host.js';
import { quote } from '../testbed/shell.js';

const TREE = String.raw`
  mkdir -p src/project/{closed/inner,shared/deep,work} src/other; cd src/project; git init -q --template=
  for file in file closed/inner/file shared/file shared/deep/file ../other/file ~/.dotfile; do echo text >$file; done
  touch private odd ' lead' $'shared/new\nline' 'shared/back\012slash' "shared/it's" $'shared/\xff' ./-dash
  chmod 600 private; chmod 654 odd; chmod 700 closed; chmod g+s work; ln -s ~/.dotfile link
  setfacl -m u:stranger:rwx,m::r shared/* ' lead'; setfacl -m m::rx shared/deep; setfacl -d -m o::- ../other
  setfacl -m u:stranger:rwx,m::rx,d:u:stranger:r shared`;
const ACLS = 'getfacl -Rpn /home/op | paste -sd" " | sed "s/# file/\\n/g" | sed "s/ *$//" | LC_ALL=C sort';
const PROJECT = '/home/op/src/project';

const host = await Host.installed(t);
await provideDriver(host);
await host.must(TREE, { user: 'op' });
const before = await host.must(ACLS);
const must = (script, VIEW = '') => host.must(`${TOOLS}\n${script}`, { env: { VIEW } });

const GRANTS = [
  { uid: 61001, path: PROJECT, access: 'write' },
  { uid: 61002, path: PROJECT, access: 'read' },
  { uid: 61003, path: `${PROJECT}/shared`, access: 'write', owner: 'stranger' },
  { uid: 61004, path: `${PROJECT}/closed/inner`, access: 'write' },
  { uid: 61005, path: '/home/op/src/other', access: 'write' },
  { uid: 61006, path: `${PROJECT}/shared/deep`, access: 'read' },
];

/** Prints what is wrong with one sandbox's access. */
const check = ({ uid, path, access }) => `
  as ${uid} 'cat ${path}/file' >/dev/null || echo ${uid} cannot read
  as ${uid} 'test ${access === 'write' ? '' : '!'} -w ${path}/file' || echo ${uid} has the wrong access
  [[ $VIEW ]] || as ${uid} 'test ! -r /home/op/.dotfile ${path === PROJECT ? '' : `-a ! -r ${PROJECT}/file`}' || echo ${uid} reads more`;

// A digit grants that entry of GRANTS, and the second time revokes it.
for (const [order, view] of [
  ['012345012345', ''],
  ['543210012345', ''],
  ['543210543210', 'yes'],
  ['304102531425', ''],
]) {
  await t.test(`nested and neighbouring grants in the order ${order}`, async (t) => {
    const live = new Set();
    const steps = [...order].map((index) => {
      const one = GRANTS[index];
      const step = live.delete(one)
        ? `act revoke ${one.uid}; getfacl -Rpn /home/op | grep -a user:${one.uid} || :`
        : live.add(one) && `grant ${one.uid} ${one.path} ${one.access} ${one.owner ?? ''}`;
      return [step, ...[...live].map(check)].join('\n');
    });
    t.equal(await must(steps.join('\n'), view), '', 'each keeps its own access, and none that left has an entry');
    t.equal(await host.must(ACLS), before);
  });
}

await t.test('a reader that stays does not keep the mask that a writer needed', async (t) => {
  const script = `grant 61001 ${PROJECT} write; grant 61002 ${PROJECT} read; act revoke 61001
    stat -c %a ${PROJECT}/file ${PROJECT}/shared/file; act revoke 61002`;
  t.equal(await must(script), '644\n644\n');
});

await t.test('sandboxes come and go at once while others write', async (t) => {
  const churn = (uid) => `cd ${PROJECT}/work; n=0
    until [ -e /tmp/stop ]; do n=$((n + 1)); d=${uid}-$n
      mkdir -p $d/a; echo x >$d/a/t; mv $d/a/t $d/a/f; chmod +x $d/a/f; rm -rf ${uid}-$((n - 5))
    done`;
  const visitors = [61011, 61012, 61013, 61014, 61015, 61016, 61017, 61018];
  const output = await must(
    `grant 61001 ${PROJECT} write; grant 61002 ${PROJECT} write
    as 61001 ${quote(churn(61001))} & first=$!
    as 61002 ${quote(churn(61002))} & second=$!
    for uid in ${visitors.join(' ')}; do
      (grant $uid ${PROJECT} write; as $uid "echo $uid >${PROJECT}/work/by-$uid"; act revoke $uid) & visits+=($!)
    done
    for visit in \${visits[@]}; do wait $visit; done
    touch /tmp/stop; wait $first; wait $second
    getfacl -Rpn /home/op | grep -aE '(user:|owner: )(6101|65533)' || :
    act revoke 61001; as 61002 'for file in ${PROJECT}/work/by-*; do echo more >>$file; done'; act revoke 61002
    find /home/op ! -user op; getfacl -Rsp ${PROJECT}/work; cat ${PROJECT}/work/by-* | grep -c 6101; rm -r ${PROJECT}/work/*`,
    'yes',
  );
  t.equal(output, `${visitors.length}\n`);
  t.equal(await host.must(ACLS), before);
});

await t.test("runs share a directory inside a profile's workspace, which goes first", async (t) => {
  const agent = (name) => `echo ${name} >${name}; until [ -e go-${name} ]; do sleep 0.05; done; echo ${name} >>first`;
  const start = (name) =>
    host.asOperator(`cd ${PROJECT}/work; agentguard run --log-level warn -- sh -ec ${quote(agent(name))}`);
  await host.must(`agentguard workspace add ${PROJECT}`, { user: 'op' });
  const runs = { first: start('first'), second: start('second') };
  await host.until(`cd ${PROJECT}/work; test -e first -a -e second`);
  await host.must(`agentguard workspace remove ${PROJECT}`, { user: 'op' });
  for (const [name, ended] of Object.entries(runs)) {
    await host.must(`touch ${PROJECT}/work/go-${name}`, { user: 'op' });
    t.match(await ended, { code: 0, stderr: /^$/ });
  }
  t.equal(await host.must(`cd ${PROJECT}/work; cat first; find . ! -user op; rm ./*`), 'first\nfirst\nsecond\n');
  t.equal(await host.must(ACLS), before);
});
