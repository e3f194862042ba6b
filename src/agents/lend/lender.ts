import { once } from 'node:events';
import fs from 'node:fs';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { isAbsent } from '../../host/ask.js';
import { sha256 } from '../../host/files/files.js';
import { peerUid } from '../../host/kernel/peer.js';
import { profilePaths } from '../../host/paths.js';
import { messageOf, Problem, printable, REPAIR } from '../../host/problem.js';
import { Channel, type LenderSide, lendSocket, type RelaySide } from '../../relay/control/lend-channel.js';
import type { Agent } from '../agent.js';
import type { Operator } from '../brought.js';
import type { Found } from '../credentials.js';
import { fieldsFromProgram } from './program-fields.js';
import { SignIn } from './sign-in.js';

type RelayChannel = Channel<LenderSide, RelaySide>;

const PAUSE_MS = 50;
/** A relay that is starting again has no socket for a moment. */
const FIRST_TRIES = 60;

async function offer(profile: string, found: Found[], own: LenderSide): Promise<RelayChannel> {
  const socket = connect(lendSocket(profile));
  try {
    await once(socket, 'connect');
    // Only root can have made that directory, and it gives it to the relay's user.
    if (peerUid(socket) !== fs.statSync(profilePaths(profile).runtime).uid)
      throw new Error("another user listens on the relay's socket");
    const channel: RelayChannel = new Channel(socket, own);
    socket.setTimeout(10_000, () => socket.destroy());
    await channel.ask('offer', Object.fromEntries(found.map(({ use, source }) => [use.name, sha256(source)])));
    socket.setTimeout(0).unref();
    return channel;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

async function firstOffer(attempt: () => Promise<RelayChannel>): Promise<RelayChannel> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      const cause = printable(messageOf(error));
      const fix = cause.includes('lends')
        ? 'End that one, or give this one a profile of its own with --profile.'
        : REPAIR;
      if (!isAbsent(error) || tries === FIRST_TRIES) throw new Problem(`the relay takes no sign-in: ${cause}.`, fix);
      await sleep(PAUSE_MS);
    }
  }
}

/** Answers the relay's questions for values, also after it restarts, until the function that this gives is called. */
export async function lend(
  profile: string,
  found: Found[],
  agent: Agent,
  operator: Operator,
): Promise<() => Promise<void>> {
  if (found.length === 0) return () => Promise.resolve();
  let channel: RelayChannel;
  let isEnded = false;
  const sources = new Map(
    found.map(({ use, credential, source }) => [
      use.name,
      'variable' in credential
        ? source
        : new SignIn(source, credential, {
            post: (request) => channel.ask('post', request),
            programFields: (wanted) => fieldsFromProgram(agent.command, operator.environment, wanted),
          }),
    ]),
  );
  const own: LenderSide = {
    async value(name): Promise<string> {
      const source = isEnded ? undefined : sources.get(name);
      if (source === undefined) throw new Error('it is no longer lent');
      return typeof source === 'string' ? source : source.accessToken();
    },
  };

  function keep(connected: RelayChannel): void {
    channel = connected;
    if (isEnded) channel.socket.destroy();
    else if (channel.socket.destroyed) reconnect();
    else channel.socket.once('close', reconnect);
  }
  function reconnect(): void {
    if (!isEnded) setTimeout(() => offer(profile, found, own).then(keep, reconnect), PAUSE_MS).unref();
  }
  keep(await firstOffer(() => offer(profile, found, own)));

  return async () => {
    isEnded = true;
    // A refresh that is under way has spent the operator's token, so its answer must still reach their file.
    channel.socket.ref();
    for (const source of sources.values()) if (typeof source !== 'string') await source.settled();
    channel.socket.destroy();
  };
}
