import type { Vault } from '../secrets/vault.js';
import type { Approvals } from './approvals.js';
import type { Dialler } from './dialler.js';
import type { Gate } from './gate.js';
import type { Leaves } from './inspect/leaves.js';
import type { LivePolicy } from './live-policy.js';
import type { Upstream } from './upstream.js';

/** What serving a connection needs of one profile's relay. */
export interface Relay {
  policy: LivePolicy;
  gate: Gate;
  approvals: Approvals;
  dialler: Dialler;
  upstream: Upstream;
  vault: Vault;
  leaves: Leaves;
  audit: { write(entry: object): boolean };
}
