import fs from 'node:fs';
import { inspect, unlessMissing } from '../../host/files/files.js';
import { ASK_BY_DEFAULT, type Reason } from '../../policy/decide.js';
import type { Verdict } from '../../policy/policy.js';

export const LOG_VERSION = 1;

/** Denials that come from the bytes on the wire and not from a rule. */
export type WireReason = 'bad-request' | 'name-mismatch' | 'too-many-connections';

/** Denials of what a rule would have let out, given an answer or room. */
export type PacingReason =
  'ask-denied' | 'ask-timeout' | 'ask-withdrawn' | 'too-many-held' | 'rate-limit' | 'count-failed';

export interface Entry {
  verdict: Verdict;
  reason: Reason | WireReason | PacingReason;
  rule?: string;
  via: 'connect' | 'http' | 'redirect' | 'dns' | 'relay';
  /** Of an HTTP request, or the type of a DNS query. */
  method?: string;
  /** Of a request that was inspected or that a path rule judged: with its query, redacted. */
  path?: string;
  /** The relay read the request inside its TLS. */
  inspected?: true;
  /** The names of those that were put in. */
  secrets?: string[];
  warning?: 'misplaced-placeholder';
  host?: string;
  port?: number;
  /** The first address that the name led to. */
  address?: string;
  /** The name that the connection was opened for, where the client then named another. */
  opened?: string;
  /** Why an allowed name could not be looked up. */
  error?: string;
  /** The id under which it was held. */
  approval?: string;
  /** The operator who answered. */
  by?: string;
  /** The rate limit that it would have passed, or why that could not be counted. */
  limit?: string;
  /** Seconds until that has room. */
  retryAfter?: number;
  /** The traffic was verify's own. */
  trial?: true;
}

/** Denials that no rule decided: the kernel's, and those that a flood left no room to name. */
export type CountedReason = 'direct' | 'host-port' | 'overflow' | 'flood';

/** What a line of a log says: one decision, or a number of denials. */
export interface Logged extends Omit<Entry, 'reason' | 'via'> {
  reason: Entry['reason'] | CountedReason | 'warning';
  via?: Entry['via'] | 'kernel';
  /** Of what the kernel refused. */
  protocol?: string;
  /** How many the line stands for. Without it, one. */
  count?: number;
  /** On a line that sums up a flood, the time of the first denial in it. */
  since?: string;
}

/** The line says that a request is waiting. A later one says what became of it. */
export const isHeld = ({ reason, count }: Logged): boolean => reason === 'ask-rule' && count === 0;

const UNANSWERED: Logged['reason'][] = ['ask-timeout', 'ask-withdrawn', 'too-many-held'];

/** The default held it and nobody answered, so it was blocked for want of a rule. */
export const wentUnanswered = ({ reason, rule }: Pick<Logged, 'reason' | 'rule'>): boolean =>
  rule === ASK_BY_DEFAULT && UNANSWERED.includes(reason);

export interface Log {
  /** Says whether the entry is accounted for. */
  write(entry: Logged): boolean;
}

export interface Rotation {
  bytes: number;
  files: number;
}

export const ROTATION: Rotation = { bytes: 32 * 1024 * 1024, files: 8 };

/** What the kernel refused comes late and in batches, so it has a file of its own beside the decisions. */
export const refusalLogOf = (decisionLog: string): string => decisionLog.replace(/decisions(?=[^/]*$)/, 'refusals');
export const auditLogOf = (decisionLog: string): string => decisionLog.replace(/decisions(?=[^/]*$)/, 'audit');
export const REFUSAL_ROTATION: Rotation = { bytes: ROTATION.bytes, files: 2 };

/** One JSON line a decision, in `PATH`, then `PATH.1` and so on as they age. */
export class DecisionLog implements Log {
  private descriptor: number | undefined;
  private size = 0;
  private checked = 0;
  /** A write stopped in the middle of a line. */
  private torn = false;
  /** The last one that was given, with its line end. */
  line = '';

  constructor(
    private readonly path: string,
    private readonly profile: string,
    private readonly rotation: Rotation = ROTATION,
  ) {}

  /** Says whether the line is in the file. Nothing may go out when it is not. */
  write(entry: object): boolean {
    const now = Date.now();
    const stamp = { version: LOG_VERSION, time: new Date(now).toISOString(), profile: this.profile };
    this.line = `${JSON.stringify({ ...stamp, ...entry })}\n`;
    const line = this.torn ? `\n${this.line}` : this.line;
    const length = Buffer.byteLength(line);
    try {
      const written = fs.writeSync(this.file(now, length), line);
      this.size += written;
      this.torn = written < length;
      return !this.torn;
    } catch {
      this.close();
      return false;
    }
  }

  close(): void {
    if (this.descriptor !== undefined) fs.closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private file(now: number, needed: number): number {
    if (this.descriptor === undefined || Math.abs(now - this.checked) > 1000) this.open(now);
    if (this.size + needed > this.rotation.bytes) {
      for (let age = this.rotation.files - 1; age > 0; age--) {
        unlessMissing(() => fs.renameSync(age > 1 ? `${this.path}.${age - 1}` : this.path, `${this.path}.${age}`));
      }
      this.open(now);
    }
    return this.descriptor as number;
  }

  /** Follows the name, where someone has moved, emptied or deleted the file. */
  private open(now: number): void {
    if (this.descriptor !== undefined && inspect(this.path)?.ino !== fs.fstatSync(this.descriptor).ino) this.close();
    this.descriptor ??= fs.openSync(this.path, 'a', 0o640);
    this.size = fs.fstatSync(this.descriptor).size;
    this.checked = now;
  }
}
