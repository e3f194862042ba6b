import { createServer, type Server, type Socket } from 'node:net';
import { remove } from '../../host/files/files.js';
import { peerUid } from '../../host/kernel/peer.js';
import { messageOf } from '../../host/problem.js';
import { NotLent } from '../../secrets/loan.js';
import { isKey } from '../../secrets/parse.js';
import type { LentSecret } from '../../secrets/secret.js';
import { Channel, type LenderSide, lendSocket, type RelaySide } from './lend-channel.js';

/** A refresh may wait for another's lock, and then for the token URL. */
const PATIENCE_MS = 45_000;

interface Lender {
  uid: number;
  channel: Channel<RelaySide, LenderSide>;
  sources: Map<string, string>;
  /** One question at a time for each secret, so that none pile up before a suspended process. */
  asked: Map<string, Promise<string>>;
}

function valueFrom({ channel, asked }: Lender, name: string): Promise<string> {
  const ask = async (): Promise<string> => {
    const value = await channel.ask('value', name).finally(() => asked.delete(name));
    if (!isKey(value)) throw new Error('its value is not one that a header can carry');
    return value;
  };
  const answer = asked.get(name) ?? ask();
  asked.set(name, answer);
  return answer;
}

/** The running `agentguard start` processes that lend secrets to this relay. */
export class Lenders {
  private readonly connected = new Set<Lender>();
  private server: Server | undefined;

  constructor(
    private readonly profile: string,
    private readonly secrets: () => LentSecret[],
    private readonly post: RelaySide['post'],
  ) {}

  /** A profile with no lent secret gets no socket. The mode admits everyone, since only root could name a user in it. */
  listenIfNeeded(): void {
    if (this.server || this.secrets().length === 0) return;
    const path = lendSocket(this.profile);
    remove(path);
    this.server = createServer((socket) => {
      try {
        this.admit(socket);
      } catch (error) {
        // Anyone can connect, so a failure here must not end the relay.
        socket.destroy();
        console.error(`a lender was turned away: ${messageOf(error)}`);
      }
    })
      .on('error', (error) => console.error(`no secret can be lent: ${messageOf(error)}`))
      .listen({ path, writableAll: true });
  }

  /** All are asked and the first value counts, because any of them may be suspended. */
  async borrow({ name, lender: uid }: LentSecret): Promise<string> {
    const lenders = [...this.connected].filter((one) => one.uid === uid && one.sources.has(name));
    if (lenders.length === 0) throw new NotLent('no running `agentguard start` lends it');
    let deadline: NodeJS.Timeout | undefined;
    return new Promise<string>((resolve, reject) => {
      const silent = new NotLent('the `agentguard start` that lends it does not answer, and may be suspended');
      deadline = setTimeout(reject, PATIENCE_MS, silent);
      Promise.any(lenders.map((one) => valueFrom(one, name))).then(resolve, ({ errors }: AggregateError) =>
        reject(new NotLent(messageOf(errors[0]))),
      );
    }).finally(() => clearTimeout(deadline));
  }

  private admit(socket: Socket): void {
    const uid = peerUid(socket);
    if (!this.secrets().some(({ lender }) => lender === uid)) return void socket.destroy();
    const offer: RelaySide['offer'] = async (sources) => {
      for (const [name, source] of Object.entries(sources)) this.checkOffer(uid, name, source);
      lender.sources = new Map(Object.entries(sources));
    };
    const channel = new Channel<RelaySide, LenderSide>(socket, { offer, post: this.post });
    const lender: Lender = { uid, channel, sources: new Map(), asked: new Map() };
    this.connected.add(lender);
    socket.on('close', () => this.connected.delete(lender));
  }

  /** Launches share a placeholder, so with two sources one agent's requests could go to the other's account. */
  private checkOffer(uid: number, name: string, source: string): void {
    if (!this.secrets().some((secret) => secret.name === name && secret.lender === uid))
      throw new Error(`${name} is not stored as a secret that you lend`);
    if ([...this.connected].some((other) => other.uid === uid && (other.sources.get(name) ?? source) !== source))
      throw new Error(`another \`agentguard start\` lends ${name} from another key or sign-in`);
  }
}
