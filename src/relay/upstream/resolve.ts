import { lookup } from 'node:dns/promises';
import { ownAddresses } from '../../host/sockets.js';
import type { Candidate } from '../../policy/decide.js';
import { canonicalAddress, unwrap } from '../../policy/rules/address.js';
import type { Host } from '../../policy/rules/target.js';

export type LookUp = (name: string) => Promise<string[]>;

/** Asks as any program on this host would, /etc/hosts included. */
export const systemLookUp: LookUp = async (name) => (await lookup(name, { all: true })).map(({ address }) => address);

const NAME_LIFETIME = 5000;
const OWN_LIFETIME = 1000;
const NAMES_KEPT = 1024;

interface Answer {
  expires: number;
  addresses: Promise<string[]>;
}

/** Turns hosts into addresses. A burst of connections to one name costs one look-up. */
export class Resolver {
  private readonly names = new Map<string, Answer>();
  private own = { expires: 0, addresses: new Set<string>() };

  constructor(private readonly lookUp: LookUp) {}

  async resolve(host: Host): Promise<Candidate[]> {
    const addresses = await this.answerFor(host).addresses;
    if (this.own.expires < performance.now()) {
      this.own = {
        expires: performance.now() + OWN_LIFETIME,
        addresses: new Set(ownAddresses().map(canonicalAddress)),
      };
    }
    const own = this.own.addresses;
    return addresses.map((address) => ({ address, isOwn: own.has(address) || own.has(unwrap(address)) }));
  }

  forget(): void {
    this.names.clear();
  }

  private answerFor({ host, isAddress }: Host): Answer {
    const known = this.names.get(host);
    if (known && known.expires > performance.now()) return known;
    if (this.names.size >= NAMES_KEPT) this.forget();
    const addresses = isAddress
      ? Promise.resolve([host])
      : this.lookUp(host).then((found) => found.map((address) => canonicalAddress(address.replace(/%.*/, ''))));
    const answer = { expires: performance.now() + NAME_LIFETIME, addresses };
    this.names.set(host, answer);
    addresses.catch(() => this.names.delete(host));
    return answer;
  }
}
