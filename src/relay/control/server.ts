import { createServer, type Server } from 'node:net';
import { createInterface } from 'node:readline';
import { messageOf } from '../../host/problem.js';
import type { LivePolicy, Trial } from '../admit/live-policy.js';
import type { Answer, Waiting } from '../admit/waiting.js';
import { ignore } from '../upstream/pipe.js';

export type ControlRequest =
  | { ask: 'status' }
  | { ask: 'reload' }
  | { ask: 'waiting' }
  | { ask: 'answer'; answer: Answer }
  | { ask: 'trial'; trial: Trial }
  /** From the daemon, since only root can list the tables. */
  | { ask: 'refusals'; listings: string };

export interface Controls {
  reload(): void;
  waiting(): Waiting[];
  answer(answer: Answer): boolean;
  logRefusals(listings: string): void;
}

export interface ControlReply {
  pid: number;
  /** Of the policy in force. */
  digest: string;
  error?: string;
  waiting?: Waiting[];
  /** The request was still waiting. */
  isAnswered?: boolean;
}

/** One JSON line each way, on a socket that only root can reach. A trial lasts as long as its connection. */
export function createControlServer(policy: LivePolicy, controls: Controls): Server {
  return createServer((socket) => {
    socket.on('error', ignore);
    const lines = createInterface({ input: socket }).on('error', ignore);
    lines.on('line', (line) => {
      const said: Partial<ControlReply> = {};
      try {
        const request: ControlRequest = JSON.parse(line);
        if (request.ask === 'reload') controls.reload();
        if (request.ask === 'waiting') said.waiting = controls.waiting();
        if (request.ask === 'answer') said.isAnswered = controls.answer(request.answer);
        if (request.ask === 'refusals') controls.logRefusals(request.listings);
        if (request.ask === 'trial') socket.once('close', policy.begin(request.trial));
      } catch (failure) {
        said.error = messageOf(failure);
      }
      const reply: ControlReply = { pid: process.pid, digest: policy.digest, ...said };
      socket.write(`${JSON.stringify(reply)}\n`);
    });
  });
}
