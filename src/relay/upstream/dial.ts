import { connect, type Socket } from 'node:net';
import { quotas } from '../listen/descriptors.js';
import { TunnelReader, tunnelReaders } from './tunnel-reader.js';

const HEAD_START = 250;
const TIMEOUT_MS = 30_000;

/** IPv4 and IPv6 by turns, so that one dead family costs one head start. */
function interleave(addresses: string[]): string[] {
  const isSix = addresses[0]?.includes(':');
  const [first, second]: [string[], string[]] = [[], []];
  for (const address of addresses) (address.includes(':') === isSix ? first : second).push(address);
  for (const [index, address] of second.entries()) first.splice(2 * index + 1, 0, address);
  return first;
}

/**
 * Connects to the first of these addresses that answers. Node's own family selection gives up on an attempt when
 * it starts the next, which fails distant hosts; here a slow attempt stays in the race. `isOpaque`: its bytes
 * are only ever piped into another socket, and not read.
 */
export function dial(addresses: string[], port: number, isOpaque = false): Promise<Socket> {
  const waiting = interleave(addresses);
  const racing = new Set<Socket>();
  return new Promise((resolve, reject) => {
    let headStart: NodeJS.Timeout | undefined;
    const deadline = setTimeout(() => settle(new Error('no answer in 30 seconds')), TIMEOUT_MS);

    function settle(outcome: Socket | Error): void {
      clearTimeout(headStart);
      clearTimeout(deadline);
      for (const socket of racing) if (socket !== outcome) socket.destroy();
      racing.clear();
      if (outcome instanceof Error) reject(outcome);
      else resolve(outcome);
    }

    function attempt(): void {
      if (quotas.dialled.isFull) {
        if (racing.size === 0) settle(new Error(`${quotas.dialled.most} connections to servers are open already`));
        return;
      }
      const reader = isOpaque ? new TunnelReader() : undefined;
      const socket = connect({
        host: waiting.shift(),
        port,
        allowHalfOpen: true,
        noDelay: true,
        onread: reader?.onread,
      });
      if (reader) tunnelReaders.set(socket.pause(), reader);
      quotas.dialled.add(socket);
      racing.add(socket);
      clearTimeout(headStart);
      if (waiting.length > 0) headStart = setTimeout(attempt, HEAD_START);
      socket.once('connect', () => settle(socket));
      socket.on('error', (error) => {
        if (!racing.delete(socket)) return;
        if (waiting.length > 0) attempt();
        else if (racing.size === 0) settle(error);
      });
    }

    attempt();
  });
}
