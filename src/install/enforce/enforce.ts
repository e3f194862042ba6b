// The way from the operator's file to the relay: validate, compile, store, tell.

import fs from 'node:fs';
import { firewallOf } from '../../firewall/choice.js';
import { TABLES } from '../../firewall/tables.js';
import { syncDaemon } from '../../host/ask.js';
import { readText, rootOwned, unlessMissing, writeAtomically } from '../../host/files/files.js';
import { paths, profilePaths } from '../../host/paths.js';
import type { Site } from '../../host/site.js';
import { toCompiled } from '../../policy/compiled.js';
import type { Policy } from '../../policy/policy.js';
import { environmentPath, environmentText } from '../../presets/environment.js';
import { type Clients, clientsPath, clientsText, readClients } from '../../presets/recorded.js';
import { enforcedRulesets, readPolicyFile } from '../../relay/control/policy-source.js';
import { certificatesIn } from '../../trust/bundle.js';
import { trustedRoots } from '../../trust/published.js';
import { fileRulesText } from '../../view/file-rules.js';
import type { FileSpec } from '../tasks/file.js';
import { applyLimits, limitsFile } from './limits.js';
import { namedRoots } from './named-roots.js';
import { whileSeeing } from './policy-seen.js';
import { refreshTrust } from './refresh-trust.js';
import { tellRelay } from './tell-relay.js';

export const enforcedText = (policy: Policy): string => `${JSON.stringify(toCompiled(policy))}\n`;

/** What is kept of a policy for the relay, for a launch, and for the next time that its presets are expanded. */
export function compiledFiles(profile: string, policy: Policy, clients: Clients): FileSpec[] {
  const access = rootOwned(0o644);
  return [
    { path: clientsPath(profile), content: clientsText(clients, policy.presets), access },
    { path: environmentPath(profile), content: environmentText(clients, policy.presets), access },
    ...namedRoots(profile, policy),
    limitsFile(profile, policy),
    { path: profilePaths(profile).fileRules, content: fileRulesText(policy), access },
    { path: profilePaths(profile).enforced, content: enforcedText(policy), access },
  ];
}

export function store(files: FileSpec[]): void {
  for (const { path, content, access } of files) if (content !== readText(path)) writeAtomically(path, content, access);
}

/** Where the policy is a link into someone's configuration, it is the file behind it that changes. */
export function policyFileSpec(profile: string, content: string | Buffer): FileSpec {
  const { policy } = profilePaths(profile);
  return { path: unlessMissing(() => fs.realpathSync(policy)) ?? policy, content, access: rootOwned(0o644) };
}

async function enforceInKernel(site: Site): Promise<void> {
  const { plain, owned } = enforcedRulesets(site);
  const firewall = firewallOf(site);
  if (plain === readText(firewall.file)) return;
  await firewall.load(TABLES.plain, plain);
  if (site.hasTwin) {
    writeAtomically(paths.ownedRuleset, owned, rootOwned(0o644));
    await syncDaemon();
  }
  // Last: while it differs, the next change does all of this again.
  writeAtomically(firewall.file, plain, rootOwned(0o644));
}

/** The proxy's CA in a policy has come, gone or changed. */
function lacksRoots(site: Site): boolean {
  return `${certificatesIn(readText(paths.bundle) ?? '').slice(1)}` !== `${trustedRoots(site)}`;
}

async function enforceFile(site: Site, profile: string): Promise<boolean> {
  const { policy } = readPolicyFile(profile);
  const compiled = compiledFiles(profile, policy, readClients(profile));
  applyLimits(profile, policy);
  store(compiled);
  // Both are tried, whichever fails.
  const isHeard = await tellRelay(profile).finally(() => enforceInKernel(site));
  if (lacksRoots(site)) await refreshTrust(site);
  return isHeard;
}

/** Puts a profile's policy file in force, and says whether a relay was there to hear it. The caller holds the lock. */
export const enforce = (site: Site, profile: string): Promise<boolean> =>
  whileSeeing(profile, () => enforceFile(site, profile));
