import { ask, type Conversation } from '../../host/ask.js';
import { profilePaths } from '../../host/paths.js';
import type { ControlReply, ControlRequest } from './server.js';

/** Asks a profile's relay and keeps the connection. Rejects with ENOENT or ECONNREFUSED where none is running. */
export const converse = (profile: string, request: ControlRequest): Promise<Conversation<ControlReply>> =>
  ask(profilePaths(profile).control, 'the relay', request);

export async function askRelay(profile: string, request: ControlRequest): Promise<ControlReply> {
  const { reply, end } = await converse(profile, request);
  end();
  return reply;
}

/** The state of a profile's relay, or undefined where it does not answer. */
export const relayStatus = (profile: string): Promise<ControlReply | undefined> =>
  askRelay(profile, { ask: 'status' }).catch(() => undefined);
