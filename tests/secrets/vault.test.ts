import { existsSync, rmSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { parseSecretHost } from '../../src/secrets/parse.js';
import { secretFile, tokenFile } from '../../src/secrets/secret.js';
import { Vault } from '../../src/secrets/vault.js';

t.test('a refresh under way saves its tokens only for a secret that is still there', async (t) => {
  const directory = t.testdir();
  const names = ['KEPT', 'REMOVED'];
  for (const name of names) {
    const use = { name, hosts: [parseSecretHost('good.test')], headers: [], oauth: { tokenUrl: 'https://good.test/' } };
    const secret = { version: 1, ...use, placeholder: name, updated: 'once', value: `refresh-${name}` };
    writeFileSync(secretFile(directory, name), JSON.stringify(secret));
  }
  const vault = new Vault(
    [directory],
    async () => ({ status: 200, text: '{"access_token":"access-token"}' }),
    () => Promise.reject(new Error('nothing is lent')),
  );
  vault.reload();
  const refreshes = vault.held.map((held) => held.value());
  rmSync(secretFile(directory, 'REMOVED'));
  vault.reload();
  await Promise.all(refreshes);
  t.same(
    names.map((name) => existsSync(tokenFile(directory, name))),
    [true, false],
  );
  t.match(vault.masks.scrub('refresh-REMOVED access-token'), /^\*+ \*+$/);
});
