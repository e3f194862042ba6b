import { readFileSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { buildDeb, hostWithoutNode, scratchFor } from '../testbed/deb.js';
import { CHECKOUT } from '../testbed/host.js';
import { checked, shell } from '../testbed/shell.js';

const scratch = scratchFor(t);
const [deb, one, two] = await Promise.all([
  checked(buildDeb(scratch)),
  hostWithoutNode(t),
  hostWithoutNode(t),
  checked(shell(`ssh-keygen -q -t ed25519 -N '' -f ${scratch}/key`)),
]);

/** Ansible logs in as `op` over SSH, on the host's own loopback, and becomes root with sudo. */
async function admit(host, name) {
  await host.must('mkdir -m 700 .ssh; cat >.ssh/authorized_keys', {
    user: 'op',
    input: readFileSync(`${scratch}/key.pub`),
  });
  await host.must('dropbearkey -t ed25519 -f host_key; dropbear -s -r ~/host_key -p 127.0.0.1:22 >/dev/null 2>&1');
  const ssh = `${scratch}/ssh-${name}`;
  writeFileSync(ssh, `#!/bin/sh\nexec nsenter --net --target ${host.pid} ssh "$@"\n`, { mode: 0o755 });
  return [name, { ansible_ssh_executable: ssh }];
}

const hosts = Object.fromEntries(await Promise.all([admit(one, 'one'), admit(two, 'two')]));
const ssh = `-F none -i ${scratch}/key -o HostName=127.0.0.1 -o UserKnownHostsFile=/dev/null -o ControlMaster=auto`;
const settings = {
  HOME: scratch,
  ANSIBLE_HOME: scratch,
  ANSIBLE_ROLES_PATH: `${CHECKOUT}/packaging/ansible/roles`,
  ANSIBLE_HOST_KEY_CHECKING: false,
  ANSIBLE_PIPELINING: true,
  ANSIBLE_PYTHON_INTERPRETER: '/usr/bin/python3',
  ANSIBLE_REMOTE_USER: 'op',
  ANSIBLE_SSH_ARGS: `${ssh} -o ControlPersist=60 -o ControlPath=${scratch}/%n`,
  ANSIBLE_SSH_TRANSFER_METHOD: 'piped',
};
writeFileSync(`${scratch}/hosts.json`, JSON.stringify({ all: { hosts } }));

/** Runs the role, and gives each host's counts from the recap. */
async function play(variables, flags = '') {
  const vars = { agentguard_deb: deb.trim(), agentguard_operators: ['op'], ...variables };
  const playbook = [{ hosts: 'all', become: true, gather_facts: false, vars, roles: ['agentguard'] }];
  writeFileSync(`${scratch}/site.yml`, JSON.stringify(playbook));
  const result = await shell(`cd ${scratch}; ansible-playbook -i hosts.json ${flags} site.yml`, {
    env: settings,
    timeout: 300_000,
  });
  const recap = [...result.stdout.matchAll(/^(\w+) +: ok=\d+ +changed=(\d+)/gm)];
  return { ...result, changed: Object.fromEntries(recap.map(([, name, changed]) => [name, Number(changed)])) };
}

const agentguard_policy = { allow: ['good.test', '*.other.test'], deny: ['no.good.test'] };
const FETCH = 'curl -sS https://good.test http://no.good.test http://evil.test';
const CONTAINED = { stdout: /^hello.*blocked no\.good\.test.*blocked evil\.test/s };

t.test('the role installs, sets the policy and verifies on each host', async (t) => {
  const stdout = /Verify the boundary.*\nok: \[\w+\]\nok: \[\w+\]/;
  t.match(await play({ agentguard_policy }), { code: 0, stdout, changed: { one: 5, two: 5 } });
  for (const host of [one, two]) {
    t.match(await host.inSandbox(FETCH), CONTAINED);
    t.equal(await host.world.forbiddenPackets(), 0);
  }
});

t.test('it reports no change the second time', async (t) => {
  t.match(await play({ agentguard_policy }), { code: 0, changed: { one: 0, two: 0 } });
});

t.test('it mends a policy that was broken by hand, and fails a host whose boundary does not hold', async (t) => {
  await one.must('agentguard allow evil.test; echo "allow: [" >>/etc/agentguard/policy.yaml');
  await two.must(`echo 'ai-sandbox ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/60-mistake`);
  const result = await play({ agentguard_policy });
  t.match(result, { code: 2, stdout: /fatal: \[two\].*sudoers/, changed: { one: 1 } });
  t.notMatch(result.stdout, 'fatal: [one]');
  t.match(await one.inSandbox(FETCH), CONTAINED);
});

t.test('it refuses an empty list of operators', async (t) => {
  const result = await play({ agentguard_policy, agentguard_operators: [] });
  t.match(result, { code: 2, stdout: /at least one user/, changed: { one: 0, two: 0 } });
});

t.test('policy apply, which the role calls', async (t) => {
  const apply = (input, flags = '') => one.asOperator(`agentguard policy apply --json ${flags} -`, { input });
  const stored = () => one.must('cat /etc/agentguard/policy.yaml');
  const policy = '# Mine.\nversion: 1\nallow: [other.test]\n';
  t.same(JSON.parse((await apply(policy)).stdout), { version: 1, changed: true, enforced: true });
  t.match(await one.inSandbox('curl -sS http://other.test http://good.test'), { stdout: /^hello.*blocked good/s });
  t.match(await apply(policy), { code: 0, stdout: /"changed": false/ });
  t.match(await apply('version: 1\nalow: []'), { code: 1, stderr: /alow/ });
  t.match(await apply(''), { code: 1 });
  t.match(await apply('version: 1\napprovals: {notify: [/absent]}'), { code: 1, stderr: /no program/ });
  t.match(await apply(policy, '--profile absent'), { stdout: /^$/, stderr: /absent/ });
  t.equal(await stored(), policy);
  await one.must('agentguard profile add review');
  t.match(await apply('version: 1\nallow: [good.test]', '--profile review'), { stdout: /"changed": true/ });
  t.match(await one.asOperator('sandbox-exec --profile review curl -sS http://good.test'), { stdout: /^hello/ });
  t.equal(await stored(), policy);
});
