import t from 'tap';
import { provideDriver, TOOLS } from '../testbed/acl-grants.js';
import { Host } from '../testbed/host.js';
import { quote } from '../testbed/shell.js';

const AGENT = 61001;
const host = await Host.for(t);
await provideDriver(host);
await host.must('mkdir /run/agentguard');

let projects = 0;

/** Runs a script in a new directory of the operator's. `op` and `agent` run a script as those users. */
function inProject(script, VIEW = 'yes') {
  const name = `project-${++projects}`;
  const prelude = `${TOOLS}
    PROFILES=/srv/${name}
    op() { as $(id -u op) "$1"; }
    agent() { as ${AGENT} "$1"; }
    op 'mkdir -p /home/op/${name}/tree'; cd /home/op/${name}/tree`;
  return host.must(`${prelude}\n${script}`, { env: { VIEW } });
}

const GRANT = `grant ${AGENT} $PWD write`;
const REVOKE = `act revoke ${AGENT}`;

await t.test("the operator's changes during a grant stand", async (t) => {
  const prepare = `op 'touch own plain; mkdir folder; setfacl -m u:stranger:r own; setfacl -m u:stranger:rx folder'`;
  const close = `op 'chmod 600 own plain; chmod 700 folder'`;
  const modes = 'stat -c %a own plain folder | xargs';
  t.equal(await inProject(`${prepare}; ${GRANT}; ${REVOKE}; ${modes}`), '644 644 755\n');
  t.equal(await inProject(`${prepare}; ${GRANT}; ${close}; ${REVOKE}; ${modes}`), '600 600 700\n');
  t.equal(await inProject(`${prepare}; ${GRANT}; ${close}; ${GRANT}; ${REVOKE}; ${modes}`), '600 600 700\n');
  t.equal(
    await inProject(`${prepare}; ${GRANT}; ${close}; grant 61002 $PWD write; act revoke 61002; ${REVOKE}; ${modes}`),
    '600 600 700\n',
    'also where another sandbox came and went',
  );
  t.equal(
    await inProject(`${prepare}; ${GRANT}; op 'setfacl -x u:stranger own; setfacl -m u:stranger:rw plain'; ${REVOKE}
      getfacl -c own plain | grep -E 'stranger|mask' | xargs`),
    'mask::r-- user:stranger:rw- mask::rw-\n',
  );
});

await t.test('a wider mask gives nobody else more', async (t) => {
  const output = await inProject(`op 'touch file; setfacl -m u:stranger:rw,m::r file'; ${GRANT}
    agent 'echo x >file'; as $(id -u stranger) 'cat file; test ! -w file'; ${REVOKE}; getfacl -cE file | grep stranger`);
  t.equal(output, 'x\nuser:stranger:rw-\n');
});

await t.test('the owner can use whatever the agent leaves', async (t) => {
  const work = `sed -i s/a/b/ edited; cp -p source copied; install -m 600 source installed; install -m 400 source frozen
    echo x >/tmp/moved; chmod 664 /tmp/moved; mkdir -m 700 /tmp/folder; echo x >/tmp/folder/inner; mv /tmp/moved /tmp/folder .
    umask 077; mkdir private; echo x >private/file; chmod 0 private/file private`;
  const unusable = `op 'for f in edited copied installed frozen moved folder/inner private/file; do
    test -r $f -a -w $f || echo $f; done' | xargs`;
  const output = await inProject(`op 'echo a | tee edited >source'; ${GRANT}; agent ${quote(work)}
    ${unusable}; act open ${AGENT}; ${unusable}
    ${REVOKE}; stat -c %a edited installed frozen | xargs; find . ! -user op -o ! -group op; getfacl -Rs .`);
  t.equal(output, 'installed frozen moved folder/inner private/file\n\n644 600 400\n');
});

await t.test('links and mounts lead nowhere', async (t) => {
  const output = await inProject(`
    op 'mkdir ../outside mounted; touch ../outside/file ../outside/other bound plain; chmod 600 ../outside/*
      ln -s ../outside link; ln ../outside/file second-name'
    mount --bind ../outside mounted; mount --bind ../outside/other bound
    record ${AGENT} $PWD write; tell grant ${AGENT}; agent 'echo x >plain; ln -s ../outside/file own-link'
    act open ${AGENT}; getfacl -Rs ../outside; ${REVOKE}; stat -c %U:%a own-link ../outside/file`);
  t.equal(output, '{"entries":2,"linked":1}\nop:777\nop:600\n');
});

await t.test('a tree may be deeper than a path or the limit on descriptors', async (t) => {
  const dig = `python3 -c 'import os
for _ in range(3000): os.mkdir("level", 0o700); os.chdir("level")
os.close(os.open(b"\\xff", os.O_CREAT, 0o600))'`;
  const output = await inProject(`ulimit -n 64; ${GRANT}; agent ${quote(dig)}; tell open ${AGENT} >../delays
    op 'find . -type f -writable -printf "%d\\n"'; ${REVOKE}; find . ! -user op; find . -type f -printf '%m\\n'; cat ../delays`);
  const [depth, mode, delays] = output.split('\n');
  t.same([depth, mode], ['3001', '600']);
  t.ok(JSON.parse(delays).turns > 20, 'and the event loop runs meanwhile');
});

await t.test(
  "the agent's files are disarmed while they are nobody's, and a revoke that fails can be repeated",
  async (t) => {
    const output = await inProject(`${GRANT}; agent 'touch made'
    ! DISARM=false ${REVOKE} 2>/dev/null; agent 'test ! -w made'
    DISARM='echo $suspectUid; stat -c %u made' tell revoke ${AGENT}; stat -c %U made; ls $(record_of ${AGENT})`);
    t.equal(output, '65533\n65533\n[]\nop\ngrant\n');
  },
);

await t.test('a tree that cannot be granted or has moved is reported', async (t) => {
  t.match(
    await inProject(`mount -t ramfs none .; cd $PWD; ${GRANT} 2>&1 || ${REVOKE}`),
    /file system of .* has no ACLs/,
  );
  t.match(await inProject(`${GRANT}; mv ../tree ../moved; tell revoke ${AGENT}`), /stay on what was .*tree.*setfacl/);
});

await t.test('sealing closes what is new, and never waits', async (t) => {
  const busy = `flock /run/agentguard/workspaces.lock node /opt/package/dist/acl-driver.js seal $(record_of ${AGENT})`;
  const output = await inProject(
    `${GRANT}; sleep 0.05; act seal ${AGENT}; ${busy}
    op 'echo open >../new; chmod 604 ../new'; agent 'cat ../new'; ${busy}; tell seal ${AGENT}; agent 'test ! -r ../new'
    op 'mkdir ../second'; NAME=two grant ${AGENT} \${PWD%/*}/second read; agent 'ls ../second'
    NAME=two ${REVOKE}; agent 'test ! -x ../second'; ${REVOKE}; stat -c %a ../new; getfacl -Rs ..`,
    '',
  );
  t.equal(output, 'true\nopen\nfalse\ntrue\n604\n');
});

await t.test("a grant of the first release's is revoked", async (t) => {
  // The entries and the record are as that release's setfacl and getfacl made them.
  const output = await inProject(`op ${quote(String.raw`touch plain 'back\slash' "$(printf 'new\nline\377')"
      setfacl -m u:stranger:rwx,m::r back* new*; setfacl -m u:stranger:rwx,m::rx,d:u:stranger:r .`)}
    getfacl -R . >../before; record ${AGENT} $PWD write; getfacl -RPsnE . >$(record_of ${AGENT})/acls
    setfacl -nm u:${AGENT}:rw,m::rw ./*; setfacl -nm u:${AGENT}:rwx,m::rwx,d:u:${AGENT}:rwx,d:u:op:rwx,d:m::rwx .
    echo \${PWD%/*} >$(record_of ${AGENT})/passages; touch $(record_of ${AGENT})/sealed
    setfacl -nm u:${AGENT}:x ..; setfacl -nm u:${AGENT}:--- ../before
    agent 'echo x >plain'; ${REVOKE}; getfacl -R . | diff -a ../before -; getfacl -s .. ../before`);
  t.equal(output, '');
});
