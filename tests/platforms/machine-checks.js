// What the tests of Debian 13 in QEMU share.
import t from 'tap';
import { hostIsClean } from '../vm/checks.js';

export const IS_LOADED = 'grep ^agentguard-view /sys/kernel/security/apparmor/profiles';

/** With the one check that the shared ones need beside tap's own. */
export const test = (title, work) =>
  t.test(title, (t) => {
    t.exits = ({ code, stdout, stderr }, wanted, name) => t.ok(code === wanted, name, { code, stdout, stderr });
    return work(t);
  });

export async function isClean(t, vm) {
  t.exits(
    await vm.run(`${IS_LOADED} || find /var/cache/apparmor -name 'agentguard*' | grep .`),
    1,
    'no profile is left',
  );
  await hostIsClean(t, vm);
}
