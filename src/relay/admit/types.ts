import type { Candidate, Consent } from '../../policy/decide.js';
import type { Target } from '../../policy/rules/target.js';
import type { OnHangUp } from '../listen/hang-up.js';
import type { Entry } from '../log/decision-log.js';
import type { Asked } from './judge.js';
import type { Cost } from './rates.js';

/** How a request came, and what the log says of it besides its target. */
export type Arrival = Pick<Entry, 'via' | 'method' | 'path' | 'inspected' | 'secrets' | 'warning' | 'approval' | 'by'>;

/** An operator's approval of one request or connection. */
export interface Approval {
  id: string;
  by: string;
  consent: Consent;
}

/** A request or a connection that the sandbox wants to make. */
export interface EgressRequest {
  /** Absent for a connection. */
  asked?: Asked;
  /** Of a connection: whether the relay is going to read its requests. */
  isRead?(): boolean;
  /** It came inside a connection that was approved. */
  approval?: Approval;
  onHangUp: OnHangUp;
  /** What it takes from the host's rate limits at once. */
  cost(): Cost;
  /** How many more bytes it says that it will send. */
  announced?: number;
}

/** The addresses that passed the policy, or else the upstream proxy. The relay connects to no others. */
export interface Permit {
  target: Target;
  candidates: Candidate[];
  isProxied: boolean;
  approval?: Approval;
  /** What it sends must go through `Gate.meter`. */
  isMetered?: boolean;
  /** Nothing may be dialled yet. The relay reads the requests inside, and asks the operator about each of those. */
  isDeferred?: true;
  /** The host that a client has named inside a tunnel to an address. */
  named?: Target;
}
