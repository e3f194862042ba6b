// The files of a run: what an install writes for a profile, but for one command.
import fs from 'node:fs';
import { renderRulesets } from '../firewall/ruleset.js';
import { runRulesetFiles, runTables } from '../firewall/tables.js';
import { type Access, rootOwned, setAccess } from '../host/files/files.js';
import { DEFAULT_PROFILE, profilePaths } from '../host/paths.js';
import type { RunRecord } from '../host/run-records.js';
import type { Site } from '../host/site.js';
import { compiledFiles } from '../install/enforce/enforce.js';
import { storedSecret } from '../install/enforce/secrets.js';
import { daemonSettings, type People, wrapperSettings } from '../install/steps/launch.js';
import type { Policy } from '../policy/policy.js';
import { readClients } from '../presets/recorded.js';
import { type RelaySettings, SETTINGS_VERSION } from '../relay/settings.js';
import { indexFiles } from '../secrets/index-files.js';
import { type Secret, secretFile } from '../secrets/secret.js';
import { readSecrets } from '../secrets/stored.js';
import { publishedFiles, trustedRoots } from '../trust/published.js';
import { authorityText, keyAccess, RUN_KEY } from '../trust/stored.js';
import type { RunRequest } from './request.js';

/** Nothing reads these before the run starts or after a crash, so they need no draft and no sync. */
function put(path: string, content: string | Buffer, access: Access = rootOwned(0o644)): void {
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
export function writeRelayFiles(site: Site, { profile, base }: RunRecord, request: RunRequest, policy: Policy): void {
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
export async function writeTrustFiles(site: Site, record: RunRecord): Promise<void> {
  const { createDayAuthority } = await import('../trust/authority.js');
  const authority = await createDayAuthority(new Date());
  put(`${profilePaths(record.profile.name).secrets}/${RUN_KEY}`, authorityText(authority), keyAccess(site));
  const { bundle, store } = await publishedFiles(authority, trustedRoots({ ...site, profiles: [record.profile] }));
  const trust = trustOf(record);
  makeDirectory(trust.directory);
  put(trust.bundle, bundle.content);
  put(trust.javaStore, store.content);
}

/** Gives the plain one. */
export function writeRulesets(site: Site, record: RunRecord, policy: Policy): string {
  const rulesets = renderRulesets(
    { ...site, hasZones: false, profiles: [record.profile] },
    () => policy,
    runTables(record.id),
  );
  const files = runRulesetFiles(record.id);
  put(files.plain, rulesets.plain);
  if (site.hasTwin) put(files.owned, rulesets.owned);
  return rulesets.plain;
}

export function writeLaunchFiles(site: Site, record: RunRecord): void {
  const { profile } = record;
  const { workspaces, launchSettings } = profilePaths(profile.name);
  makeDirectory(profile.home, { ...profile, mode: 0o700 });
  makeDirectory(workspaces);
  put(launchSettings, wrapperSettings(site, { ...profile, operators: [] }, { id: record.id, ...trustOf(record) }));
}

/** From here on the daemon serves the run. */
export function announceRun(
  site: Site,
  { profile, id, operator, base }: RunRecord,
  people: People,
  { caller, owner }: RunRequest,
): void {
  const settings = daemonSettings(site, { ...profile, operators: [] }, people, { id, operator, base, caller, owner });
  put(profilePaths(profile.name).viewSettings, settings);
}
