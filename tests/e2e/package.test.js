import { execSync } from 'node:child_process';
import t from 'tap';
import { CHECKOUT, Host } from '../testbed/host.js';

// A disposable host has no network, so npm works there from the cache that installing this checkout filled.
const setting = (name) =>
  process.env[`TESTBED_NPM_${name.toUpperCase()}`] ?? execSync(`npm config get ${name}`, { encoding: 'utf8' }).trim();
const env = {
  npm_config_offline: 'true',
  npm_config_cache: '/opt/npm-cache',
  npm_config_registry: setting('registry'),
};
const tracked = execSync('git -c safe.directory=* ls-files --cached --others --exclude-standard', {
  cwd: CHECKOUT,
  encoding: 'utf8',
});

async function hostWithClone(t, user) {
  const host = await Host.for(t);
  await host.copyIn(CHECKOUT, '/opt/clone', `--ignore-failed-read ${tracked.replaceAll('\n', ' ')}`);
  await host.copyIn(setting('cache'), '/opt/npm-cache', '_cacache');
  await host.must(`rm -r /opt/package; cd /opt/clone; git init -q; git add .; git -c user.name=test -c user.email=test@example.com commit -qm all
    chown -R ${user} /opt/clone /opt/npm-cache`);
  return host;
}

async function doesTheJob(t, host, user) {
  await host.must('rm -rf /opt/clone');
  t.match(await host.run('sandbox-exec curl -sS https://good.test http://evil.test', { user }), {
    stdout: /hello.*blocked/s,
  });
  t.equal((await host.run('/usr/local/bin/agentguard verify')).code, 0);
  t.equal((await host.run('/usr/local/bin/agentguard rollback --purge')).code, 0);
}

const options = { env, timeout: 300_000 };

t.test('bin/setup, as a sudoer whose Node is under their home', async (t) => {
  const host = await hostWithClone(t, 'op');
  await host.must('mkdir -p ~/.nvm/bin; cp /opt/node/bin/node ~/.nvm/bin/', { user: 'op' });
  const setup = await host.asOperator('PATH=~/.nvm/bin:$PATH /opt/clone/bin/setup --allow good.test', options);
  t.match(setup, { code: 0, stdout: /The boundary holds.*uid=\d+\(ai-sandbox\).*blocked not-allowed\.invalid/s });
  await host.must('rm -r /home/op/.nvm');
  await doesTheJob(t, host, 'op');
});

t.test('the package from npm pack', async (t) => {
  const host = await hostWithClone(t, 'root');
  await host.must(
    'cd /opt/clone; npm pack; npm install -g --prefix /usr/local ./*.tgz; cd /; agentguard install --allow good.test',
    options,
  );
  await doesTheJob(t, host, 'dev-user');
});

t.test('the package from a git URL', async (t) => {
  const host = await hostWithClone(t, 'root');
  await host.must(
    'npm install -g --prefix /opt/global git+file:///opt/clone; rm -rf /opt/clone; /opt/global/bin/agentguard install --allow good.test; rm -r /opt/global',
    options,
  );
  await doesTheJob(t, host, 'dev-user');
});
