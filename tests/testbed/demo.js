// Shows the whole life of an install on a disposable host. This machine is not changed.
import { isDeepStrictEqual } from 'node:util';
import { EVIL } from './addresses.js';
import { CLI, Host } from './host.js';

const host = await Host.boot();

async function show(comment, command, expected = 0) {
  console.log(`\n# ${comment}\n$ ${command.replace(CLI, 'agentguard')}`);
  const { code, stdout } = await host.asOperator(`${command} 2>&1`);
  process.stdout.write(stdout);
  if (code !== expected) throw new Error(`that was to exit with ${expected}, and exited with ${code}`);
}

try {
  const before = await host.snapshot();
  await show('Install, with one host allowed.', `${CLI} install --allow good.test`);
  await show('An allowed request.', 'sandbox-exec curl -sS https://good.test');
  await show('A blocked one.', 'sandbox-exec curl -sS http://evil.test');
  await show(
    'Going round the relay is refused by the kernel.',
    `sandbox-exec curl -sS --noproxy '*' ${EVIL.v4}:8080`,
    7,
  );
  await show('The operator is not affected.', 'curl -sS https://evil.test');
  await show('Prove it.', 'agentguard verify');
  await show('Take it all away.', 'agentguard rollback --purge');
  if (!isDeepStrictEqual(await host.snapshot(), before)) throw new Error('the host is not as it was');
  console.log('\nFiles, accounts, processes and the ruleset are as they were before the install.');
} finally {
  await host.close();
}
