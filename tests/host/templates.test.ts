import t from 'tap';
import { parseUserName } from '../../src/host/accounts.js';
import { render } from '../../src/host/templates.js';

const HOSTILE = ['a b', 'a\nALL ALL=(ALL) ALL', 'a"b', "a'b", '$(id)', 'a;b', 'a,b', '%admin', '#0', '-a', ''];
const sudoersFor = (operator) => render('launch/sudoers', { wrapper: '/w', grants: [{ operator, sandbox: 's' }] });

for (const name of [...HOSTILE, '..', '../a', 'ALL', 'Defaults', 'User_Alias']) {
  t.throws(() => parseUserName(name), { exitCode: 2 }, `${JSON.stringify(name)} is no user name`);
}
for (const name of HOSTILE)
  t.throws(() => sudoersFor(name), /refusing to write/, `${JSON.stringify(name)} reaches no template`);
t.match(sudoersFor(parseUserName('first.last@corp')), '\nfirst.last@corp ALL = (s) NOPASSWD: /w\n');
