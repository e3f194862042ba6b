// Root's part of `agentguard start`, which is needed only when something is new to the host.
import { exists, readBytes } from '../host/files/files.js';
import { DEFAULT_PROFILE, profilePaths } from '../host/paths.js';
import { operatorsOf, type Site } from '../host/site.js';
import { changePolicy, replacePolicy } from '../install/enforce/change-policy.js';
import { setSecret, storeLent } from '../install/enforce/secrets.js';
import { installHost } from '../install/install.js';
import { keptPath } from '../install/kept.js';
import { addProfile } from '../install/profiles.js';
import { type Receipt, readReceipt, requireReceipt } from '../install/receipt.js';
import type { PresetName } from '../policy/policy.js';
import { type Clients, readClients } from '../presets/recorded.js';
import { readEnforced } from '../relay/settings.js';
import type { SecretUse } from '../secrets/secret.js';
import { readSecrets } from '../secrets/stored.js';

export interface Changes {
  profile: string;
  operator: { user: string; uid: number };
  /** There is no install, or one that must be repaired or upgraded. */
  installs: boolean;
  presets: PresetName[];
  clients: Clients;
  allow: string[];
  hide: string[];
  protect: string[];
  secrets: SecretUse[];
}

/** So that the host's deny rules, limits and company proxy hold for it too. */
async function startFromDefault(site: Site, profile: string): Promise<void> {
  const { policy, secrets } = profilePaths(DEFAULT_PROFILE);
  const auth = readEnforced(DEFAULT_PROFILE).policy.upstreamProxy?.auth;
  const login = readSecrets(secrets).secrets.find(({ name, hosts }) => name === auth && hosts.length === 0);
  if (login) await setSecret(site, profile, login);
  await replacePolicy(site, profile, readBytes(policy) as Buffer, readClients(DEFAULT_PROFILE));
}

/** Gives the receipt where it has installed. The caller holds the lock. */
export async function setUp(changes: Changes, warn: (remark: string) => void): Promise<Receipt | undefined> {
  const { profile: name, operator, installs } = changes;
  const earlier = readReceipt();
  const known = typeof earlier === 'string' ? undefined : earlier.site.profiles.find((one) => one.name === name);
  const isFresh =
    name !== DEFAULT_PROFILE && !exists(profilePaths(name).policy) && !exists(keptPath(`policy.${name}.yaml`));
  const others = known && typeof earlier !== 'string' ? operatorsOf(earlier.site, known).map(({ user }) => user) : [];
  const profile =
    name === DEFAULT_PROFILE || others.includes(operator.user)
      ? undefined
      : { name, operators: [...others, operator.user] };
  const isOperatorNeeded = typeof earlier === 'string' || name === DEFAULT_PROFILE;
  const request = { operators: isOperatorNeeded ? [operator.user] : [], profile, allow: [] };

  const installed = installs ? (await installHost(request, () => {}, warn)).receipt : undefined;
  if (!installs && profile) await addProfile(profile, []);
  const { site } = requireReceipt();
  if (isFresh) await startFromDefault(site, name);
  const lists = ['presets', 'allow', 'hide', 'protect'] as const;
  await changePolicy(site, name, (editor) => lists.map((list) => editor.add(list, changes[list])), changes.clients);
  for (const use of changes.secrets) await storeLent(site, name, operator.uid, use);
  return installed;
}
