// Our stand-in for env, beside the host's own where that is GNU's.
import { spawnSync } from 'node:child_process';
import t from 'tap';
import { isSupportedNode } from '../../src/cli/node-version.js';
import { isEnvUsable } from '../../src/view/env/host-env.js';

/** Bytes that are not UTF-8 can be given only by a shell. */
const SETTING = `trap '' INT USR1; export E0=$'A=\\xff "x" $y \\\\n #' E1=PATH=/usr/bin:/bin S=HUP`;
const OPTIONS = `'-S-i --default-signal=INT,USR1 --ignore-signal=\${S} Q="a b" \${E0} \${E1} Q2=1 Q2=2'`;

function both(command) {
  return ['env', `${process.execPath} dist/env.js`].map((env) => {
    const { status, stdout } = spawnSync('bash', [
      '--norc',
      '-c',
      `${SETTING}; echo in | ${env} ${OPTIONS} ${command}`,
    ]);
    return { status, stdout: stdout.toString('latin1') };
  });
}

t.test('it starts a command as GNU env does', async (t) => {
  t.ok(await isEnvUsable(), "this machine's env is a fit peer");
  const commands = {
    'cat /proc/self/environ -': /^Q=a b\0A=\xff "x" \$y \\n #\0.*Q2=2\0in\n$/s,
    "grep -E 'Sig(Ign|Blk)' /proc/self/status": /0000\n.*0001\n/,
    "printf '[%s]' $'\\xfe' '' -S": /^\[\xfe\]\[\]\[-S\]$/,
    missing: /^$/,
    '/etc/passwd': /^$/,
  };
  for (const [command, stdout] of Object.entries(commands)) {
    const [theirs, ours] = both(command);
    t.match(theirs, { stdout }, command);
    t.same(ours, theirs, command);
  }
});

t.test('the releases of Node that have all that we use', async (t) => {
  const versions = ['18.20.8', '20.18.3', '20.19.0', '21.7.3', '22.2.0', '22.3.0', '26.0.0'];
  t.same(versions.filter(isSupportedNode), ['20.19.0', '22.3.0', '26.0.0']);
});
