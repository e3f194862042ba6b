import t from 'tap';
import { replacement, rulesOf } from '../../src/firewall/iptables.js';
import { kernelAdvice } from '../../src/install/survey/firewall-choice.js';

const saved = (...output) => `# Generated
*filter
:OUTPUT ACCEPT [0:0]
:DOCKER - [0:0]
:agentguard_egress - [0:0]
:agentguard_egress_s104 - [0:0]
:agentguard_run_1 - [0:0]
${output.map((target) => `-A OUTPUT -j ${target}\n`).join('')}-A agentguard_egress -g agentguard_egress_s104
-A agentguard_run_1 -j DROP
COMMIT
*mangle
:OUTPUT ACCEPT [0:0]
COMMIT
`;

t.test("a load replaces one table of ours, and names nobody else's chain or rule", async (t) => {
  const ruleset = '# ours\n*filter\n:agentguard_egress - [0:0]\n-I OUTPUT -j agentguard_egress\nCOMMIT\n';
  const twice = saved('agentguard_egress', 'agentguard_run_1', 'agentguard_egress', 'DOCKER');
  t.same(replacement('agentguard_egress', twice, ruleset).split('\n'), [
    '*filter',
    ':agentguard_egress - [0:0]',
    ':agentguard_egress_s104 - [0:0]',
    '-D OUTPUT -j agentguard_egress',
    '-D OUTPUT -j agentguard_egress',
    ':agentguard_egress - [0:0]',
    '-I OUTPUT -j agentguard_egress',
    '-X agentguard_egress_s104',
    'COMMIT',
    '',
  ]);
  t.equal(replacement('agentguard_run_2', twice, ''), '');
});

t.test("a jump counts only ahead of everyone else's rules", async (t) => {
  const isReached = (...output) =>
    rulesOf('agentguard_egress', saved(...output)).includes('-t filter -A OUTPUT -j agentguard_egress');
  t.ok(isReached('agentguard_run_1', 'agentguard_egress', 'ACCEPT'));
  t.notOk(isReached('DOCKER', 'agentguard_egress'));
  t.notOk(isReached('agentguard_run_1'));
});

t.test('a kernel that refuses the table', async (t) => {
  const refusal = 'Error: Could not process rule: No such file or directory';
  t.match(kernelAdvice({}, refusal, '6.6.87.2-microsoft-standard-WSL2'), /wsl --update.*install --firewall iptables/);
  t.match(kernelAdvice({}, refusal, '4.19.0'), /own kernel.*install --firewall iptables/);
  t.notMatch(kernelAdvice({ iptables: 'iptables-legacy' }, refusal, '4.19.0'), '--firewall');
  t.match(kernelAdvice({}, 'Operation not permitted', '6.1.0'), 'NET_ADMIN');
});
