import t from 'tap';
import { parseSudoLine } from '../../src/daemon/launches/sender.js';

const parse = (line) => parseSudoLine(`${line.replaceAll(' ', '\0')}\0`);

t.test("the command and --here are read from sudo's arguments as the wrapper reads them", async (t) => {
  const SUDO = '/usr/bin/sudo -n -u ai-sandbox -- /usr/local/bin/sandbox-exec';
  t.same(parse(`${SUDO} --profile default --here -- ls --here`), {
    command: ['ls', '--here'],
    isTruncated: false,
    wantsHere: true,
  });
  t.match(parse(`${SUDO} -e --here -- --here`), { command: ['--here'], wantsHere: false });
  t.match(parse(`${SUDO} -eA=1 ls ${'x '.repeat(300)}`), { isTruncated: true });
  for (const line of [SUDO, 'bash sandbox-exec ls', 'sudo -u ai-sandbox ls']) t.equal(parse(line), undefined, line);
});
