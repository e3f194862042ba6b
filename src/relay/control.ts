import { createServer, type Server } from 'node:net';
import { createInterface } from 'node:readline';
import { messageOf } from '../host/problem.js';
import type { LivePolicy, Trial } from './live-policy.js';
import { ignore } from './pipe.js';

export type ControlRequest =
  | { ask: 'status' }
  | { ask: 'reload' }
  | { ask: 'trial'; trial: Trial }
  /** From a run's supervisor: what the keeper would hand over for a profile. */
  | { ask: 'refusals'; listings: string };

export interface Controls {
  reload(): void;
  logRefusals(listings: string): void;
}

export interface ControlReply {
  pid: number;
  /** Of the policy in force. */
  digest: string;
  error?: string;
}

/** One JSON line each way, on a socket that only root can reach. A trial lasts as long as its connection. */
export function createControlServer(policy: LivePolicy, controls: Controls): Server {
  return createServer((socket) => {
    socket.on('error', ignore);
    const lines = createInterface({ input: socket }).on('error', ignore);
    lines.on('line', (line) => {
      let error: string | undefined;
      try {
        const request: ControlRequest = JSON.parse(line);
        if (request.ask === 'reload') controls.reload();
        if (request.ask === 'refusals') controls.logRefusals(request.listings);
        if (request.ask === 'trial') socket.once('close', policy.begin(request.trial));
      } catch (failure) {
        error = messageOf(failure);
      }
      const reply: ControlReply = { pid: process.pid, digest: policy.digest, error };
      socket.write(`${JSON.stringify(reply)}\n`);
    });
  });
}
