// The client of a control socket, the relay's or the daemon's: one JSON line each way.
import { connect } from 'node:net';
import { paths } from './paths.js';
import { codeOf, Problem, REPAIR } from './problem.js';

/** A relay reads the network, so root does not take a line of any length from one. */
const MOST_BYTES = 16 * 1024 * 1024;

export interface Conversation<Reply> {
  reply: Reply;
  end(): void;
}

/** Keeps the connection. `server` is how an error names the other side. */
export function ask<Reply>(
  path: string,
  server: string,
  request: object,
  patience = 10_000,
): Promise<Conversation<Reply>> {
  return new Promise((resolve, reject) => {
    const socket = connect(path).setEncoding('utf8');
    let text = '';
    socket.setTimeout(patience, () => socket.destroy(new Error(`${server} does not answer`)));
    socket.on('error', reject).on('close', () => reject(new Error(`${server} closed the connection`)));
    socket.on('data', (chunk: string) => {
      text += chunk;
      if (text.length > MOST_BYTES) socket.destroy();
      if (!chunk.includes('\n')) return;
      socket.setTimeout(0).removeAllListeners('data');
      try {
        resolve({ reply: JSON.parse(text), end: () => socket.destroy() });
      } catch {
        socket.destroy();
      }
    });
    socket.write(`${JSON.stringify(request)}\n`);
  });
}

/** Whether asking failed because the server is not running. */
export const isAbsent = (error: unknown): boolean => codeOf(error) === 'ENOENT' || codeOf(error) === 'ECONNREFUSED';

export interface DaemonReply {
  error?: string;
}

/**
 * Returns when the daemon has acted on all that root's files say now. False where it is not running, or ended
 * meanwhile: the next one reads them as it starts.
 */
export async function syncDaemon(): Promise<boolean> {
  const conversation = await ask<DaemonReply>(paths.daemonControl, 'the daemon', {}, 60_000).catch(() => undefined);
  conversation?.end();
  if (conversation?.reply.error) throw new Problem(conversation.reply.error, REPAIR);
  return conversation !== undefined;
}
