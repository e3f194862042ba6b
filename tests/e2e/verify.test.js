import t from 'tap';
import { BREAKAGES } from '../testbed/breakages.js';
import { CLI, Host } from '../testbed/host.js';

const host = await Host.installed(t);

t.test('it passes, and changes nothing', async (t) => {
  const { files, ...before } = await host.snapshot();
  t.match(await host.asOperator('agentguard verify'), { code: 0, stdout: /The boundary holds/ });
  const { files: filesAfter, ...after } = await host.snapshot();
  t.same(after, before);
  t.same(
    Object.keys(filesAfter)
      .filter((path) => filesAfter[path] !== files[path])
      .sort(),
    ['/var/log/agentguard/decisions.jsonl', '/var/log/agentguard/launches/default.jsonl'],
  );
  t.same(
    Object.keys(await host.probes()).sort(),
    [...new Set(BREAKAGES.map(({ code }) => code))].sort(),
    'every probe has a breakage',
  );
});

t.test('it needs no network, and holds under default: allow', async (t) => {
  await host.must("sed -i 's/^default: deny/default: allow/' /etc/agentguard/policy.yaml; ip link set eth0 down");
  await host.until('agentguard policy show | grep "default *allow"');
  t.equal((await host.run('agentguard verify')).code, 0);
});

t.test('"could not tell" is no pass', async (t) => {
  await host.must('mount --bind /bin/false $(command -v nsenter)');
  t.match(await host.run('agentguard verify'), { code: 2, stdout: /Could not tell whether/ });
});

t.test('--online', async (t) => {
  const fresh = await Host.installed(t);
  t.equal((await fresh.probes('--online https://good.test')).online, 'pass');
  t.match(await fresh.run(`${CLI} verify --online https://evil.test`), {
    code: 1,
    stdout: /FAIL online.*agentguard allow evil\.test/s,
  });
  t.equal((await fresh.probes('--online https://missing.good.test')).online, 'unknown');
});
