import { lookup } from 'node:dns/promises';
import { ownAddresses } from '../host/sockets.js';
import { canonicalAddress, unwrap } from '../policy/address.js';
import type { Candidate } from '../policy/decide.js';
import type { Host } from '../policy/target.js';

export type LookUp = (name: string) => Promise<string[]>;

/** Asks as any program on this host would, /etc/hosts included. */
export const systemLookUp: LookUp = async (name) => (await lookup(name, { all: true })).map(({ address }) => address);

const NAME_LIFETIME = 5000;
const OWN_LIFETIME = 1000;
const NAMES_KEPT = 1024;

/** Turns hosts into addresses. A burst of connections to one name costs one look-up. */
export class Resolver {
  private readonly names = new Map<string, { expires: number; addresses: Promise<string[]> }>();
  private own = { expires: 0, addresses: new Set<string>() };

  constructor(private readonly lookUp: LookUp) {}

  async resolve({ host, isAddress }: Host): Promise<Candidate[]> {
    const addresses = isAddress ? [host] : await this.addressesOf(host);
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

  private addressesOf(name: string): Promise<string[]> {
    const known = this.names.get(name);
    if (known && known.expires > performance.now()) return known.addresses;
    if (this.names.size >= NAMES_KEPT) this.forget();
    const addresses = this.lookUp(name).then((found) =>
      found.map((address) => canonicalAddress(address.replace(/%.*/, ''))),
    );
    this.names.set(name, { expires: performance.now() + NAME_LIFETIME, addresses });
    addresses.catch(() => this.names.delete(name));
    return addresses;
  }
}
