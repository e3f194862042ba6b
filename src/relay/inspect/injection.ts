import { messageOf } from '../../host/problem.js';
import type { Target } from '../../policy/rules/target.js';
import { NotLent } from '../../secrets/loan.js';
import { callsFor, type Head, mentions, swap } from '../../secrets/swap.js';
import type { Held, Vault } from '../../secrets/vault.js';
import { Refusal } from '../admit/refusal.js';
import { type Call, watch } from '../http/message.js';

/** What the secrets of a profile mean for one request. */
export class Injection {
  /** Those that it is to carry. */
  readonly names: string[] = [];
  private readonly foreign: Held[] = [];
  /** Its head holds the placeholder of a secret that is for somewhere else. */
  readonly isMisplaced: boolean;

  constructor(
    private readonly vault: Vault,
    private readonly target: Target,
    head: Head,
  ) {
    for (const held of vault.held) {
      if (!held.isFor(target)) this.foreign.push(held);
      else if (callsFor(head, held.secret)) this.names.push(held.secret.name);
    }
    this.isMisplaced = this.foreign.some(({ secret }) => mentions(head, secret));
  }

  /** Calls `warn` once if such a placeholder passes in the body. */
  watchBody(call: Call, warn: () => void): void {
    if (this.isMisplaced || this.foreign.length === 0) return;
    let sought = this.foreign.map(({ secret }) => secret.placeholder);
    const overlap = Math.max(...sought.map(({ length }) => length));
    let tail = '';
    watch(call, (chunk) => {
      const seam = tail + chunk.toString('latin1', 0, overlap);
      tail = (tail + chunk.toString('latin1', Math.max(0, chunk.length - overlap))).slice(-overlap);
      if (!sought.some((placeholder) => seam.includes(placeholder) || chunk.includes(placeholder))) return;
      sought = [];
      warn();
    });
  }

  /** The request with the values in it. They are looked up now, since a secret may have changed while it waited. */
  async apply(call: Call): Promise<Call | Refusal> {
    let head: Head = { path: call.url, headers: call.headers };
    for (const held of this.vault.held) {
      const { name } = held.secret;
      if (!this.names.includes(name) || !held.isFor(this.target)) continue;
      try {
        head = swap(head, held.secret, await held.value());
      } catch (error) {
        const cause = this.vault.masks.scrub(messageOf(error)).replace(/\.$/, '');
        if (error instanceof NotLent) return new Refusal(502, 'not-lent', `the secret ${name} has no value: ${cause}.`);
        return new Refusal(502, 'refresh-failed', `the secret ${name} could not be refreshed: ${cause}.`);
      }
    }
    return { ...call, url: head.path, headers: head.headers };
  }
}
