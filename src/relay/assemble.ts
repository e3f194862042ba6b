import { profilePaths } from '../host/paths.js';
import { Vault } from '../secrets/vault.js';
import { RUN_KEY, storedAuthority } from '../trust/stored.js';
import { Approvals } from './approvals.js';
import { auditLogOf, DecisionLog, type Log } from './decision-log.js';
import { Dialler } from './dialler.js';
import type { NameServers } from './dns-upstream.js';
import { Gate } from './gate.js';
import { Leaves } from './inspect/leaves.js';
import { postForm } from './inspect/token-request.js';
import type { LivePolicy } from './live-policy.js';
import { Notifier } from './notifier.js';
import { ledgerOf, RateLedger } from './rate-ledger.js';
import { Rates } from './rates.js';
import type { Relay } from './relay.js';
import { Resolver, systemLookUp } from './resolve.js';
import { scrubbed } from './scrubbed.js';
import { ServerTrust } from './server-trust.js';
import { readSettings } from './settings.js';
import { Upstream } from './upstream.js';

/** Its standard input is the directory of its own profile's secrets, to which it has no other way. */
const SECRETS = '/proc/self/fd/0';
const INHERITED_SECRETS = '/proc/self/fd/3';

export function assemble(profile: string, policy: LivePolicy, nameServers: NameServers, log: Log): Relay {
  const files = profilePaths(profile);
  const { run } = readSettings(profile);
  const resolver = new Resolver(async (name) => {
    const address = policy.trialAddress(name);
    return address ? [address] : (nameServers.lookUp() ?? systemLookUp)(name);
  });
  const vault: Vault = new Vault(run?.base ? [SECRETS, INHERITED_SECRETS] : [SECRETS], (url, form) =>
    postForm(gate, upstream, url, form),
  );
  const notifier = new Notifier(() => policy.settings.approvals.notify);
  const approvals = new Approvals(profile, policy, (waiting) => notifier.tell(waiting));
  const gate = new Gate({
    policy,
    resolver,
    vault,
    approvals,
    rates: new Rates(new RateLedger(ledgerOf(files.log))),
    log: { write: (entry) => log.write(scrubbed(entry, vault.masks)) },
  });
  const dialler = new Dialler({
    proxy: () => policy.settings.upstreamProxy,
    login: (name) => vault.login(name),
    resolver,
    trust: new ServerTrust([files.upstreamCa, files.proxyCa]),
  });
  const upstream = new Upstream(dialler);
  const leaves = new Leaves(() => storedAuthority(new Date(), run && `${SECRETS}/${RUN_KEY}`));
  vault.reload();
  return {
    policy,
    gate,
    approvals,
    dialler,
    upstream,
    vault,
    leaves,
    audit: new DecisionLog(auditLogOf(files.log), profile),
  };
}

/** Takes up the stored policy, secrets and CA. */
export function reload({ gate, vault, leaves, upstream }: Relay): void {
  vault.reload();
  leaves.forget();
  upstream.forget();
  gate.reload();
}
