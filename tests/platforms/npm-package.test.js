import { execSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import t from 'tap';
import { CHECKOUT, Host } from '../testbed/host.js';

// A disposable host cannot reach the registry, so npm does its fetching here, in a scratch directory.
const scratch = mkdtempSync(`${tmpdir()}/agentguard-package-`);
t.teardown(() => rmSync(scratch, { recursive: true }));
const here = (script) =>
  execSync(`set -e; unset NODE_OPTIONS npm_lifecycle_event; export npm_config_prefer_offline=true; ${script}`, {
    cwd: scratch,
    stdio: 'pipe',
  });

here(`mkdir clone
  git -c safe.directory='*' -C '${CHECKOUT}' ls-files -z --cached --others --exclude-standard | tar -C '${CHECKOUT}' --ignore-failed-read --null -T - -c | tar -C clone --no-same-owner -x
  cd clone; git init -q; git add .; git -c user.name=test -c user.email=test@example.com commit -qm all`);

async function bareHost(t) {
  const host = await Host.for(t);
  await host.must('rm -r /opt/package');
  return host;
}

async function doesTheJob(t, host, user) {
  await host.must('rm -r /opt/source');
  t.match(await host.run('sandbox-exec curl -sS https://good.test http://evil.test', { user }), {
    stdout: /hello.*blocked/s,
  });
  t.equal((await host.run('agentguard verify')).code, 0);
  t.equal((await host.run('agentguard rollback --purge')).code, 0);
}

t.test('the npm package from npm run package', async (t) => {
  here('cd clone; DPKG_DEB_COMPRESSOR_TYPE=none npm run package -- ../packed');
  const addonsIn = (listing) => `${here(listing)}`.match(/koffi-\w+\.node/g).sort();
  t.same(addonsIn('tar -tf packed/*.tgz'), ['koffi-arm64.node', 'koffi-x64.node']);
  t.same(addonsIn('dpkg-deb --contents packed/agentguard_*.deb'), [`koffi-${process.arch}.node`]);
  t.match(`${here('tar -xOf packed/*.tgz package/dist/LICENSES.txt')}`, /^== koffi .*Permission is hereby granted/ms);
  here('rm packed/*.deb');
  const host = await bareHost(t);
  await host.copyIn(`${scratch}/packed`, '/opt/source');
  await host.must(
    'npm install -g --offline --prefix /usr/local /opt/source/*.tgz; agentguard install --allow good.test',
  );
  await doesTheJob(t, host, 'dev-user');
  t.match(await host.must('agentguard --version'), /^\d/, "npm's own link is back");
});

t.test("an addon that is not the lock file's is not packed", async (t) => {
  const other = process.arch === 'x64' ? 'arm64' : 'x64';
  here(`cd clone; sed -i '/"node_modules.@koromix.koffi-linux-${other}"/,/integrity/s/sha512-..../sha512-AAAA/' package-lock.json
    touch node_modules/.package-lock.json`);
  t.throws(() => here('cd clone; npm pack --dry-run'), /is not the package that package-lock\.json names/);
  here('cd clone; git checkout package-lock.json; touch node_modules/.package-lock.json');
});

t.test('bin/setup, as a sudoer whose Node is under their home', async (t) => {
  here('clone/bin/dependencies; rm -rf clone/dist');
  const host = await bareHost(t);
  await host.copyIn(`${scratch}/clone`, '/opt/source');
  await host.must('chown -R op /opt/source; touch /opt/source/node_modules/.package-lock.json');
  await host.must('mkdir -p ~/.nvm/bin; cp /opt/node/bin/node ~/.nvm/bin/', { user: 'op' });
  const setup = await host.asOperator('PATH=~/.nvm/bin:$PATH /opt/source/bin/setup --allow good.test');
  t.match(setup, {
    code: 0,
    stdout: /The boundary holds.*uid=\d+\(ai-sandbox\).*blocked not-allowed\.invalid.*agentguard start claude\n$/s,
  });
  await host.must('rm -r /home/op/.nvm');
  await doesTheJob(t, host, 'op');
});

t.test('the package from a git URL', async (t) => {
  here(`npm install -g --prefix ${scratch}/global git+file://${scratch}/clone`);
  const host = await bareHost(t);
  await host.copyIn(`${scratch}/global`, '/opt/source');
  await host.must('/opt/source/bin/agentguard install --allow good.test');
  await doesTheJob(t, host, 'dev-user');
});
