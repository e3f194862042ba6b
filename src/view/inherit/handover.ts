// sudo closes every descriptor above 2, so they go round it: a process of the operator's sends them to the launch over
// a Unix socket. Root has no part in that. Anyone can connect, and only who knows the token is answered.
import { createHash, timingSafeEqual } from 'node:crypto';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { mayPass, type Offer, pipeOf } from '../../host/descriptors.js';
import { accept, connectTo, listenAt, receive, send } from '../../host/kernel/descriptor-passing.js';
import { onReadable } from '../../host/kernel/events.js';
import { libc } from '../../host/kernel/libc.js';
import { codeOf } from '../../host/problem.js';

const END = 'end';
const F_DUPFD_CLOEXEC = 1030;
/** Milliseconds for which each side waits for the other. */
const PATIENCE = 10_000;

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
/** Everyone can list the names, so the token cannot be one. */
const socketName = (token: string): string => `agentguard-${digest(token).toString('hex')}`;

/** /dev/fd/N opens a pipe anew, which its mode must allow. Only a process that holds the pipe has such a path to it. */
function letReopen(descriptor: number): void {
  const pipe = pipeOf(descriptor);
  const { uid, mode } = fs.fstatSync(descriptor);
  if (pipe && uid === process.getuid?.()) fs.fchmodSync(descriptor, (mode & 0o777) | (pipe.writes ? 0o002 : 0o004));
}

/** As the operator. Settles once they have been sent. */
export function offerDescriptors({ token, numbers }: Offer): Promise<void> {
  const passed = numbers.filter(mayPass);
  const listener = listenAt(socketName(token));
  return new Promise((resolve) => {
    onReadable(listener, () => {
      const client = accept(listener);
      const dismiss = (): void => {
        clearTimeout(timer);
        stop();
        fs.closeSync(client);
      };
      const timer = setTimeout(dismiss, PATIENCE);
      const stop = onReadable(client, () => {
        const { text, descriptor: unasked } = receive(client);
        if (unasked !== undefined) fs.closeSync(unasked);
        if (!timingSafeEqual(digest(text), digest(token))) return dismiss();
        for (const descriptor of passed) {
          letReopen(descriptor);
          send(client, { text: `${descriptor}`, descriptor });
        }
        send(client, { text: END });
        stop();
        resolve();
      });
    });
  });
}

/** The other side was started at the same time as sudo, and may not listen yet. */
async function reach(name: string): Promise<number> {
  for (const deadline = Date.now() + PATIENCE; ; await sleep(5)) {
    try {
      return connectTo(name);
    } catch (error) {
      if (codeOf(error) !== 'ECONNREFUSED' || Date.now() > deadline) throw error;
    }
  }
}

/** As the sandbox. Gives each by the number that it had, and keeps it above all of those numbers meanwhile. */
export async function fetchDescriptors({ token, numbers }: Offer): Promise<Map<number, number>> {
  const socket = await reach(socketName(token));
  const fetched = new Map<number, number>();
  send(socket, { text: token });
  for (let message = receive(socket); message.text !== END; message = receive(socket)) {
    if (message.descriptor === undefined) throw new Error('their sender has gone');
    fetched.set(Number(message.text), libc('fcntl', message.descriptor, F_DUPFD_CLOEXEC, Math.max(...numbers) + 1));
  }
  return fetched;
}
