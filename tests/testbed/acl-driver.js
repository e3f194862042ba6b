// Runs on a disposable host, and takes one step of a grant by ACLs: acl-driver.js grant|revoke|open|seal RECORD
import { execSync } from 'node:child_process';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { grantAcls, openPrivateFiles } from '../../src/workspaces/acl/grant.js';
import { sealPassages } from '../../src/workspaces/acl/passages.js';
import { revokeAcls } from '../../src/workspaces/acl/revoke.js';
import { readGrant } from '../../src/workspaces/records.js';

const [action, record] = process.argv.slice(2);
const grant = readGrant(record);

/** DISARM is a command to run in the place of the real disarming. */
async function disarm(_root, suspectUid) {
  if (process.env.DISARM) execSync(process.env.DISARM, { stdio: 'inherit', env: { ...process.env, suspectUid } });
}

async function open() {
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  await openPrivateFiles(grant);
  return { turns: delays.count, usualMilliseconds: delays.percentile(50) / 1e6 };
}

const actions = {
  grant: () => grantAcls(record, grant, { hasView: Boolean(process.env.VIEW), onProgress() {} }),
  revoke: () => revokeAcls(record, grant, disarm),
  seal: () => sealPassages(record),
  open,
};
console.log(JSON.stringify(await actions[action]()));
