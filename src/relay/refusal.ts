import { type ServerResponse, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { codeOf, messageOf } from '../host/problem.js';
import { ruleFor, shellWord } from '../policy/rule.js';
import { authorityOf } from '../policy/target.js';
import type { Entry } from './decision-log.js';
import { explain } from './explanation.js';

/** An answer of the relay's own. */
export class Refusal {
  constructor(
    readonly status: number,
    readonly reason: string,
    readonly text: string,
  ) {}

  private get body(): string {
    return `agentguard: ${this.text}\n`;
  }

  private get headers(): Record<string, string> {
    return {
      'Content-Type': 'text/plain; charset=utf-8',
      'Content-Length': `${Buffer.byteLength(this.body)}`,
      'X-Agentguard-Reason': this.reason,
    };
  }

  respond(response: ServerResponse): void {
    if (response.headersSent) response.destroy();
    else response.writeHead(this.status, STATUS_CODES[this.status], this.headers).end(this.body);
  }

  /** Answers on a bare connection, and closes it. */
  send(socket: Socket): void {
    const headers = Object.entries({ ...this.headers, Connection: 'close' }).map(
      ([name, value]) => `${name}: ${value}\r\n`,
    );
    closeWith(socket, `HTTP/1.1 ${this.status} ${STATUS_CODES[this.status]}\r\n${headers.join('')}\r\n${this.body}`);
  }
}

/** Closing with bytes unread sends a reset, which can overtake the answer. So read on for a moment. */
export function closeWith(socket: Socket, lastWords: string | Buffer): void {
  if (socket.destroyed) return;
  const timer = setTimeout(() => socket.destroy(), 2000);
  socket.once('close', () => clearTimeout(timer));
  socket.end(lastWords).resume();
}

export function denial(entry: Entry): Refusal {
  const { host, port, reason } = entry;
  if (host === undefined || port === undefined)
    return new Refusal(400, reason, 'the request names no valid host and port.');
  const { cause, command } = explain(entry, shellWord(ruleFor({ host, port })));
  const advice = command ? `\n  An operator can allow it with: ${command}` : '';
  return new Refusal(403, reason, `blocked ${authorityOf({ host, port })}: ${cause}.${advice}`);
}

export const unreachable = (target: { host: string; port: number }, cause: unknown): Refusal =>
  new Refusal(
    502,
    'unreachable',
    `${authorityOf(target)} is allowed, but could not be reached: ${codeOf(cause) ?? messageOf(cause)}.`,
  );

export const unrecorded = (): Refusal =>
  new Refusal(503, 'log-failed', 'the decision log cannot be written, so nothing is let out. Is its disk full?');
