import { createSecureContext, type SecureContext } from 'node:tls';
import type { Host } from '../../policy/rules/target.js';
import type { Authority } from '../../trust/authority.js';

/** The agent chooses the names under a wildcard, so their number has no other end. */
export const LEAVES_KEPT = 256;

/** The certificates that the relay shows for inspected hosts. */
export class Leaves {
  private readonly kept = new Map<string, { renewal: number; context: Promise<SecureContext> }>();

  constructor(private readonly authority: () => Authority | undefined) {}

  for(host: Host): Promise<SecureContext> {
    const known = this.kept.get(host.host);
    const leaf = known && known.renewal > Date.now() ? known : this.issue(host);
    // A map keeps the order of insertion, so the first is the one that was used longest ago.
    this.kept.delete(host.host);
    this.kept.set(host.host, leaf);
    if (this.kept.size > LEAVES_KEPT) this.kept.delete(this.kept.keys().next().value as string);
    return leaf.context;
  }

  forget(): void {
    this.kept.clear();
  }

  private issue(host: Host): { renewal: number; context: Promise<SecureContext> } {
    const issuing = import('../../trust/authority.js').then(async ({ issueLeaf, LEAF_LIFETIME }) => {
      const authority = this.authority();
      if (!authority) throw new Error('the CA is missing, damaged or expired');
      leaf.renewal = Date.now() + LEAF_LIFETIME / 2;
      return createSecureContext(await issueLeaf(authority, host, new Date()));
    });
    const leaf = { renewal: Number.POSITIVE_INFINITY, context: issuing };
    issuing.catch(() => this.kept.delete(host.host));
    return leaf;
  }
}
