import type { Vault } from '../secrets/vault.js';
import type { Approvals } from './admit/approvals.js';
import type { Gate } from './admit/gate.js';
import type { LivePolicy } from './admit/live-policy.js';
import type { Lenders } from './control/lenders.js';
import type { Leaves } from './inspect/leaves.js';
import type { Dialler } from './upstream/dialler.js';
import type { Upstream } from './upstream/pool.js';

/** What serving a connection needs of one profile's relay. */
export interface Relay {
  policy: LivePolicy;
  gate: Gate;
  approvals: Approvals;
  dialler: Dialler;
  upstream: Upstream;
  vault: Vault;
  lenders: Lenders;
  leaves: Leaves;
  audit: { write(entry: object): boolean };
}
