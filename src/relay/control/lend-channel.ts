// What a relay and an `agentguard start` say to each other: JSON lines, on which either side may ask.
import type { Socket } from 'node:net';
import { profilePaths } from '../../host/paths.js';
import { messageOf } from '../../host/problem.js';

export const lendSocket = (profile: string): string => `${profilePaths(profile).runtime}/lend.sock`;

export interface TokenRequest {
  url: string;
  type: string;
  body: string;
}

export interface TokenReply {
  status: number;
  text: string;
}

/** What the relay answers. */
export interface RelaySide {
  /** For each secret's name, a digest of where its value comes from. */
  offer(sources: Record<string, string>): Promise<void>;
  /** Sends it as the relay's other requests go: by the policy's proxy, roots and address guard. */
  post(request: TokenRequest): Promise<TokenReply>;
}

/** What `start` answers. */
export interface LenderSide {
  value(name: string): Promise<string>;
}

type Side<T> = { [Name in keyof T]: (argument: never) => Promise<unknown> };

interface Message {
  id: number;
  ask?: string;
  content?: unknown;
  error?: string;
}

const LONGEST_LINE = 1024 * 1024;

export class Channel<Own extends Side<Own>, Other extends Side<Other>> {
  private readonly waiting = new Map<number, (answer: Message) => void>();
  private lastId = 0;

  constructor(
    readonly socket: Socket,
    private readonly own: Own,
  ) {
    let rest = '';
    socket.setEncoding('utf8').on('data', (chunk: string) => {
      const lines = (rest + chunk).split('\n');
      rest = lines.pop() as string;
      if (rest.length > LONGEST_LINE) socket.destroy();
      for (const line of lines) this.receive(line).catch(() => socket.destroy());
    });
    socket.on('error', () => socket.destroy());
    socket.on('close', () => {
      for (const [id, settle] of this.waiting) settle({ id, error: 'the connection closed' });
    });
  }

  ask<Name extends keyof Other & string>(ask: Name, content: Parameters<Other[Name]>[0]): ReturnType<Other[Name]> {
    const id = ++this.lastId;
    return new Promise((resolve, reject) => {
      if (this.socket.destroyed) return reject(new Error('the connection closed'));
      this.waiting.set(id, (answer) => {
        this.waiting.delete(id);
        if (answer.error === undefined) resolve(answer.content);
        else reject(new Error(answer.error));
      });
      this.send({ id, ask, content });
    }) as ReturnType<Other[Name]>;
  }

  private send(message: Message): void {
    this.socket.write(`${JSON.stringify(message)}\n`);
  }

  private async receive(line: string): Promise<void> {
    const message: Message = JSON.parse(line);
    const { id, ask, content } = message;
    if (ask === undefined) return this.waiting.get(id)?.(message);
    try {
      if (!Object.hasOwn(this.own, ask)) throw new Error('the relay and agentguard start are of different releases');
      this.send({ id, content: await this.own[ask as keyof Own](content as never) });
    } catch (error) {
      this.send({ id, error: messageOf(error) });
    }
  }
}
