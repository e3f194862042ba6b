import { build } from 'esbuild';
import { PACKAGE } from './host.js';

const DRIVER = `${PACKAGE}/dist/acl-driver.js`;

export async function provideDriver(host) {
  const entryPoints = [`${import.meta.dirname}/acl-driver.js`];
  const { outputFiles } = await build({ entryPoints, bundle: true, platform: 'node', format: 'esm', write: false });
  await host.must(`cat >${DRIVER}`, { input: outputFiles[0].text });
}

/**
 * Shell functions that name a sandbox by its UID. The records are outside the daemon's sight, so that each step is the
 * test's own, unless PROFILES says otherwise. With VIEW set, nothing is sealed.
 *   grant UID PATH read|write [OWNER]
 *   act revoke|open|seal UID, and `tell`, which also prints the result
 *   as UID SCRIPT
 */
export const TOOLS = `
  record_of() { echo \${PROFILES-/srv/profiles}/$1/workspaces/\${NAME-one}; }
  tell() { node ${DRIVER} $1 $(record_of $2); }
  act() { tell "$@" >/dev/null; }
  record() {
    mkdir -p $(record_of $1)
    printf '%s\\n' 1 $3 small $(id -u \${4-op}) $(id -g \${4-op}) $1 $2 >$(record_of $1)/grant
  }
  grant() { record "$@"; act grant $1; }
  as() { setpriv --reuid=$1 --regid=$1 --clear-groups sh -ec "$2"; }`;
