import type { Socket } from 'node:net';
import { codeOf, messageOf } from '../../host/problem.js';
import { authorityOf } from '../../policy/rules/target.js';
import { fieldLines } from '../http/head.js';
import type { Reply } from '../http/message.js';
import type { Entry } from '../log/decision-log.js';
import { closeWith } from '../upstream/pipe.js';
import { explain } from './explanation.js';

const PHRASES: Record<number, string> = {
  400: 'Bad Request',
  403: 'Forbidden',
  408: 'Request Timeout',
  429: 'Too Many Requests',
  431: 'Request Header Fields Too Large',
  502: 'Bad Gateway',
  503: 'Service Unavailable',
};

/** An answer of the relay's own. */
export class Refusal {
  constructor(
    readonly status: number,
    readonly reason: string,
    readonly text: string,
    private readonly more: string[] = [],
  ) {}

  get reply(): Reply & { body: Buffer } {
    const { status, reason, text, more } = this;
    const body = Buffer.from(`agentguard: ${text}\n`);
    const headers = [
      'Content-Type',
      'text/plain; charset=utf-8',
      'Content-Length',
      `${body.length}`,
      'X-Agentguard-Reason',
      reason,
      ...more,
    ];
    return { status, phrase: PHRASES[status] ?? '', headers, body, length: body.length, trailers: [] };
  }

  /** As the last thing that is said on a connection. */
  get finalBytes(): string {
    const { status, phrase, headers, body } = this.reply;
    return `HTTP/1.1 ${status} ${phrase}\r\n${fieldLines(headers)}Connection: close\r\n\r\n${body}`;
  }

  /** Answers on a bare connection, and closes it. */
  send(socket: Socket): void {
    closeWith(socket, this.finalBytes);
  }
}

export const isRefusal = (outcome: unknown): outcome is Refusal => outcome instanceof Refusal;

/** In seconds. */
const TOO_MANY_HELD_WAIT = 30;

export function denial(profile: string, entry: Entry): Refusal {
  const { host, port, reason } = entry;
  if (host === undefined || port === undefined)
    return new Refusal(400, reason, 'the request names no valid host and port.');
  const { cause, command } = explain(profile, entry);
  const advice = command ? `\n  An operator can allow it with: ${command}` : '';
  const text = `blocked ${authorityOf({ host, port })}: ${cause}.${advice}`;
  const wait = reason === 'too-many-held' ? TOO_MANY_HELD_WAIT : entry.retryAfter;
  return wait ? new Refusal(429, reason, text, ['Retry-After', `${wait}`]) : new Refusal(403, reason, text);
}

const UNKNOWN_AUTHORITY = /^UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)|SELF_SIGNED/;

export function unreachable(target: { host: string; port: number }, cause: unknown): Refusal {
  const code = codeOf(cause) ?? messageOf(cause);
  const advice = UNKNOWN_AUTHORITY.test(code)
    ? "\n  If its CA is your company's, name that in the policy's upstreamCa."
    : '';
  return new Refusal(
    502,
    'unreachable',
    `${authorityOf(target)} is allowed, but could not be reached: ${code}.${advice}`,
  );
}

export const unrecorded = (): Refusal =>
  new Refusal(503, 'log-failed', 'the decision log cannot be written, so nothing is let out. Is its disk full?');

export const uncounted = (cause: string): Refusal =>
  new Refusal(503, 'count-failed', `this host has a rate limit, and its count cannot be kept: ${cause}.`);

export const tooManyConnections = (most: number): Refusal =>
  new Refusal(503, 'too-many-connections', `this sandbox has ${most} connections open already. Close some first.`);
