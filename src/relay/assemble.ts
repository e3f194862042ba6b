import { profilePaths } from '../host/paths.js';
import { Vault } from '../secrets/vault.js';
import { RUN_KEY, storedAuthority } from '../trust/stored.js';
import { Approvals } from './admit/approvals.js';
import { Gate } from './admit/gate.js';
import type { LivePolicy } from './admit/live-policy.js';
import { Notifier } from './admit/notifier.js';
import { ledgerOf, RateLedger } from './admit/rate-ledger.js';
import { Rates } from './admit/rates.js';
import { Lenders } from './control/lenders.js';
import type { NameServers } from './dns/upstream.js';
import { Leaves } from './inspect/leaves.js';
import { requestToken } from './inspect/token-request.js';
import { auditLogOf, DecisionLog, type Log } from './log/decision-log.js';
import { scrubbed } from './log/scrubbed.js';
import type { Relay } from './relay.js';
import { readSettings } from './settings.js';
import { Dialler } from './upstream/dialler.js';
import { Upstream } from './upstream/pool.js';
import { Resolver, systemLookUp } from './upstream/resolve.js';
import { ServerTrust } from './upstream/server-trust.js';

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
  const vault: Vault = new Vault(
    run?.base ? [SECRETS, INHERITED_SECRETS] : [SECRETS],
    (url, form) => requestToken(gate, upstream, { url, type: 'application/x-www-form-urlencoded', body: `${form}` }),
    (secret) => lenders.borrow(secret),
  );
  const lenders: Lenders = new Lenders(
    profile,
    () => vault.lent,
    (request) => requestToken(gate, upstream, request),
  );
  const notifier = new Notifier(() => policy.settings.approvals.notify);
  const approvals = new Approvals(profile, policy, (waiting) => notifier.tell(waiting));
  const gate = new Gate({
    profile,
    policy,
    resolver,
    vault,
    approvals,
    rates: new Rates(new RateLedger(ledgerOf(files.log))),
    log: { write: (entry) => log.write(scrubbed(entry, vault.masks)) },
  });
  const dialler = new Dialler({
    profile,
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
    lenders,
    leaves,
    audit: new DecisionLog(auditLogOf(files.log), profile),
  };
}

/** Takes up the stored policy, secrets and CA. */
export function reload({ gate, vault, lenders, leaves, upstream }: Relay): void {
  vault.reload();
  lenders.listenIfNeeded();
  leaves.forget();
  upstream.forget();
  gate.reload();
}
