import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { profilePaths } from '../../host/paths.js';
import type { ControlReply, ControlRequest } from './server.js';

export interface Conversation {
  reply: ControlReply;
  end(): void;
}

/** Asks a profile's relay and keeps the connection. Rejects with ENOENT or ECONNREFUSED where none is running. */
export function converse(profile: string, request: ControlRequest): Promise<Conversation> {
  return new Promise((resolve, reject) => {
    const socket = connect(profilePaths(profile).control);
    socket.setTimeout(10_000, () => socket.destroy(new Error('the relay does not answer')));
    socket.on('error', reject).on('close', () => reject(new Error('the relay closed the connection')));
    const lines = createInterface({ input: socket }).on('error', reject);
    lines.once('line', (line) => {
      socket.setTimeout(0);
      resolve({ reply: JSON.parse(line), end: () => socket.destroy() });
    });
    socket.write(`${JSON.stringify(request)}\n`);
  });
}

export async function askRelay(profile: string, request: ControlRequest): Promise<ControlReply> {
  const { reply, end } = await converse(profile, request);
  end();
  return reply;
}

/** The state of a profile's relay, or undefined where it does not answer. */
export const relayStatus = (profile: string): Promise<ControlReply | undefined> =>
  askRelay(profile, { ask: 'status' }).catch(() => undefined);
