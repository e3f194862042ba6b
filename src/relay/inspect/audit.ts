import type { Target } from '../../policy/rules/target.js';
import { redactBody, redactHeaders, redactQuery } from '../../secrets/redact.js';
import type { Vault } from '../../secrets/vault.js';
import { type Call, type Message, type Reply, watch } from '../http/message.js';

/** The start of one message. It keeps a little more than it gives, so that the cut cannot split a value unmasked. */
class Capture {
  private readonly headers: string[];
  private readonly chunks: Buffer[] = [];
  private size = 0;

  constructor(
    message: Message,
    private readonly most: number,
    private readonly vault: Vault,
  ) {
    this.headers = message.headers;
    const room = most + vault.masks.longest;
    watch(message, (chunk) => {
      if (this.size < room) this.chunks.push(Buffer.from(chunk.subarray(0, room - this.size)));
      this.size += chunk.length;
    });
  }

  toJSON(): object {
    const { masks, held } = this.vault;
    const bytes = Buffer.concat(this.chunks);
    masks.cover(bytes);
    const flat = redactHeaders(
      masks.scrubAll(this.headers),
      held.flatMap(({ secret }) => secret.headers),
    );
    return {
      headers: flat.flatMap((name, index) => (index % 2 === 0 ? [[name, flat[index + 1]]] : [])),
      body: redactBody(bytes.toString('utf8', 0, this.most)),
      bytes: this.size,
      truncated: this.size > this.most,
    };
  }
}

/** One exchange for the audit log. It is made before any secret is put in. */
export class Recording {
  private readonly start: object;
  private readonly request: Capture;
  private response: Capture | undefined;
  private status: number | undefined;

  constructor(
    { host, port }: Target,
    call: Call,
    private readonly most: number,
    private readonly vault: Vault,
  ) {
    const [method, path] = vault.masks.scrubAll([call.method, call.url]);
    this.start = { method, host: vault.masks.scrub(host), port, path: redactQuery(path as string) };
    this.request = new Capture(call, most, vault);
  }

  hear(reply: Reply): void {
    this.status = reply.status;
    this.response = new Capture(reply, this.most, this.vault);
  }

  get entry(): object {
    return { ...this.start, status: this.status, request: this.request, response: this.response };
  }
}
