// Shares out the process's descriptors, so that no sandbox can use up those of the log and the control socket.
import type { EventEmitter } from 'node:events';
import { readText } from '../../host/files/files.js';
import { MAX_CONNECTIONS, MAX_DIALLED } from '../limits.js';

/** For the logs, the control socket, look-ups, and connections that are being turned away. */
const RESERVE = 2048;

export class Quota {
  private open = 0;

  constructor(readonly most: number) {}

  get isFull(): boolean {
    return this.open >= this.most;
  }

  /** Counts a socket until it closes. */
  add(socket: EventEmitter): void {
    this.open++;
    socket.on('close', this.release);
  }

  private readonly release = (): void => {
    this.open--;
  };
}

export type Quotas = Record<'clients' | 'dialled' | 'rejected', Quota>;

export function quotasFor(descriptors: number): Quotas {
  const reserve = Math.min(RESERVE, descriptors >> 1);
  const clients = Math.min(MAX_CONNECTIONS, (descriptors - reserve) >> 1);
  return {
    clients: new Quota(clients),
    dialled: new Quota(Math.min(MAX_DIALLED, descriptors - reserve - clients)),
    rejected: new Quota(reserve >> 3),
  };
}

/** Node has raised the soft limit to the hard one by now. */
const ownLimit = (): number => Number(/^Max open files +(\d+)/m.exec(readText('/proc/self/limits') ?? '')?.[1] ?? 1024);

/** One for the process, as its descriptors are. */
export const quotas: Quotas = quotasFor(ownLimit());
