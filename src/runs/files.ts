// The files of a run: what an install writes for a profile, but for one command.
import fs from 'node:fs';
import { type Access, rootOwned, setAccess } from '../host/files/files.js';
import { DEFAULT_PROFILE, profilePaths } from '../host/paths.js';
import type { RunRecord } from '../host/run-records.js';
import type { Site } from '../host/site.js';
import { compiledFiles } from '../install/enforce/enforce.js';
import { storedSecret } from '../install/enforce/secrets.js';
import { launchSettings } from '../install/steps/launch.js';
import type { Policy } from '../policy/policy.js';
import { readClients } from '../presets/recorded.js';
import { type RelaySettings, SETTINGS_VERSION } from '../relay/settings.js';
import { indexFiles } from '../secrets/index-files.js';
import { type Secret, secretFile } from '../secrets/secret.js';
import { readSecrets } from '../secrets/stored.js';
import { publishedFiles, trustedRoots } from '../trust/published.js';
import { authorityText, keyAccess, RUN_KEY } from '../trust/stored.js';
import { hiddenDirectories } from '../view/hidden.js';
import type { RunRequest } from './request.js';

/** Nothing reads these before the run starts or after a crash, so they need no draft and no sync. */
export function put(path: string, content: string | Buffer, access: Access = rootOwned(0o644)): void {
  fs.writeFileSync(path, content, { flag: 'wx', mode: 0o600 });
  setAccess(path, access);
}

function makeDirectory(path: string, access: Access = rootOwned(0o755)): void {
  fs.mkdirSync(path, 0o700);
  setAccess(path, access);
}

/** Its own, and without a profile the one that the host's upstream proxy asks for. */
function ownSecrets({ secrets, base }: RunRequest, { upstreamProxy }: Policy): Secret[] {
  const hosts = !base && upstreamProxy?.auth ? readSecrets(profilePaths(DEFAULT_PROFILE).secrets).secrets : [];
  return [
    ...secrets.map((secret) => storedSecret({ ...secret, headers: [], inUrl: false, gitUser: 'x-access-token' })),
    ...hosts.filter(({ name, hosts }) => name === upstreamProxy?.auth && hosts.length === 0),
  ];
}

/** What the relay reads as it starts. */
export function furnishRelay(site: Site, { profile, base }: RunRecord, request: RunRequest, policy: Policy): void {
  const { name, ports } = profile;
  const files = profilePaths(name);
  for (const path of [files.secrets, files.runtime]) makeDirectory(path, { ...site.relay, mode: 0o700 });
  const own = ownSecrets(request, policy);
  for (const secret of own)
    put(secretFile(files.secrets, secret.name), JSON.stringify(secret), { ...site.relay, mode: 0o600 });
  // A later variable overrides an earlier one.
  const secrets = [...(base ? readSecrets(profilePaths(base).secrets).secrets : []), ...own];
  const clients = { ...(base && readClients(base)), ...request.clients };
  const settings: RelaySettings = { version: SETTINGS_VERSION, ports, run: { base } };
  put(files.relaySettings, JSON.stringify(settings));
  for (const { path, content } of [...indexFiles(name, secrets), ...compiledFiles(name, policy, clients)])
    put(path, content as string);
}

const trustOf = ({ profile }: RunRecord): { directory: string; bundle: string; javaStore: string } => {
  const directory = `${profilePaths(profile.name).state}/trust`;
  return { directory, bundle: `${directory}/trust-bundle.pem`, javaStore: `${directory}/trust-store.p12` };
};

/** A CA of its own. It trusts neither the host's nor another run's. */
export async function furnishTrust(site: Site, record: RunRecord): Promise<void> {
  const { createDayAuthority } = await import('../trust/authority.js');
  const authority = await createDayAuthority(new Date());
  put(`${profilePaths(record.profile.name).secrets}/${RUN_KEY}`, authorityText(authority), keyAccess(site));
  const { bundle, store } = await publishedFiles(authority, trustedRoots({ ...site, profiles: [record.profile] }));
  const trust = trustOf(record);
  makeDirectory(trust.directory);
  put(trust.bundle, bundle.content);
  put(trust.javaStore, store.content);
}

export async function furnishLaunch(site: Site, record: RunRecord): Promise<void> {
  const { profile, id, operator, base } = record;
  const files = profilePaths(profile.name);
  makeDirectory(profile.home, { ...profile, mode: 0o700 });
  makeDirectory(files.workspaces);
  put(files.launched, '', { mode: 0o620, uid: 0, gid: profile.gid });
  // The name is only ever logged, and launch.conf takes no character that a shell could read.
  const run = { id, operator: operator.replace(/[^\w.@-]|^-/g, '_'), base, ...trustOf(record) };
  put(files.launchSettings, launchSettings(site, { ...profile, operators: [] }, await hiddenDirectories(), run));
}
