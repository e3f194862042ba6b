// What we hand to other tools, judged by those tools' own checkers.
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { buildDeb, scratchFor } from '../testbed/deb.js';
import { CHECKOUT } from '../testbed/host.js';
import { checked, quote, shell } from '../testbed/shell.js';
import { fromConda } from './conda.js';

const PATIENCE = 300_000;
t.setTimeout(2 * PATIENCE);

t.test('the .deb passes lintian', async (t) => {
  t.setTimeout(2 * PATIENCE);
  const scratch = scratchFor(t);
  const lintian = (deb) => shell(`lintian --no-cfg --fail-on error ${quote(deb)}`, { timeout: PATIENCE });
  // Debian's lintian does not take zstd.
  const deb = (await checked(buildDeb(scratch, { env: { DPKG_DEB_COMPRESSOR_TYPE: 'gzip' } }))).trim();
  const result = await lintian(deb);
  t.equal(result.code, 0, result.code === 0 ? 'no error' : result.stdout + result.stderr);
  t.match(await checked(shell(`dpkg-deb --field ${quote(deb)} Depends`)), /bubblewrap, nftables \| iptables, /);

  // Without the program, which takes most of lintian's time.
  await checked(
    shell(`set -e; cd ${scratch}; dpkg-deb --raw-extract ${quote(deb)} faulty
      rm -r faulty/usr/lib faulty/usr/share/doc/agentguard/changelog.Debian.gz; dpkg-deb -Zgzip --build faulty`),
  );
  t.match(await lintian(`${scratch}/faulty.deb`), { code: 2, stdout: /^E: agentguard: no-changelog/m });
});

t.test('the workflow in docs/ci.md passes actionlint', async (t) => {
  t.setTimeout(PATIENCE);
  const actionlint = `${await fromConda('actionlint')}/bin/actionlint`;
  const page = readFileSync(`${CHECKOUT}/docs/ci.md`, 'utf8');
  const workflows = [...page.matchAll(/^```yaml\n(.*?)^```$/gms)].map(([, text]) => text);
  t.equal(workflows.length, 1);

  // actionlint reads the inputs of an action only where it is in the workflow's own repository.
  const repository = scratchFor(t);
  for (const directory of ['.git', '.github/workflows', 'action'])
    mkdirSync(`${repository}/${directory}`, { recursive: true });
  for (const file of ['action.yml', 'main.js', 'post.js'])
    copyFileSync(`${CHECKOUT}/packaging/action/${file}`, `${repository}/action/${file}`);
  const lint = (text) => {
    writeFileSync(`${repository}/.github/workflows/agent.yml`, text);
    return shell(`cd ${repository}; ${quote(actionlint)} -oneline`);
  };

  const [shown] = workflows;
  const local = shown.replace('OWNER/agentguard/packaging/action@COMMIT', './action');
  const clean = { code: 0, stdout: /^$/ };
  t.match(await lint(shown), clean);
  t.match(await lint(local), clean);
  t.match(await lint(local.replace('preset:', 'presets:')), { code: 1, stdout: /input "presets" is not defined/ });
  t.match(await lint(shown.replace('runs-on:', 'run-on:')), { code: 1, stdout: /unexpected key "run-on"/ });
});
