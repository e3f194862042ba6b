import { isListed } from '../../policy/decide.js';
import { webSocketFraming } from '../../secrets/framing.js';
import type { Masks } from '../../secrets/masks.js';
import { StreamMasker } from '../../secrets/stream-masker.js';
import { type Meter, meterBody, metered } from '../admit/meter.js';
import { unreachable } from '../admit/refusal.js';
import type { Arrival, Permit } from '../admit/types.js';
import { fieldLines } from '../http/head.js';
import { type Call, type Caller, isWhole, type Listener, type Reply } from '../http/message.js';
import { Recording } from '../inspect/audit.js';
import { askForReadable, decodeReply, maskReply } from '../inspect/readable-reply.js';
import type { Relay } from '../relay.js';
import { ignore, join } from './pipe.js';

/** A request that was admitted, from the server's side until the client has its answer. */
export class Exchange implements Listener {
  private readonly isMasked: boolean;
  private readonly recording: Recording | undefined;
  private cancel = ignore;
  private isCut = false;
  private reply: Reply | undefined;

  constructor(
    private readonly relay: Relay,
    private readonly permit: Permit,
    call: Call,
    private readonly caller: Caller,
    private readonly arrival: Arrival,
  ) {
    const { gate, vault, policy, audit } = relay;
    const { target } = permit;
    // A proxy's error page may quote the request, login and all.
    const hasLogin = permit.isProxied && target.cleartext === true && policy.settings.upstreamProxy?.auth !== undefined;
    this.isMasked = hasLogin || vault.held.some((held) => held.names(target));
    if (isListed(policy.current.audit, target))
      this.recording = new Recording(target, call, policy.settings.audit.maxBytes, vault);
    if (this.isMasked || this.recording) askForReadable(call);
    if (permit.isMetered) meterBody(call, this.meter);
    const release = gate.track(permit, () => caller.abort());
    caller.onOver = (): void => {
      release();
      this.cancel();
      if (this.reply && !isWhole(this.reply.body)) this.reply.body.destroy();
      if (this.recording) audit.write(this.recording.entry);
    };
  }

  send(call: Call): void {
    if (!this.caller.isOver && !this.isCut) this.cancel = this.relay.upstream.request(this.permit, call, this);
  }

  onContinue(): void {
    this.caller.proceed();
  }

  onError(error: unknown): void {
    if (!this.isCut) this.caller.answer(unreachable(this.permit.target, error).reply);
  }

  onReply(reply: Reply): void {
    this.reply = reply;
    try {
      if (this.isMasked || this.recording) decodeReply(reply);
      if (this.isMasked) maskReply(reply, this.masks);
      this.recording?.hear(reply);
    } catch (error) {
      reply.socket?.destroy();
      this.onError(error);
      return;
    }
    if (!reply.socket) {
      this.caller.answer(reply);
      return;
    }
    // Bytes flow freely only now that the server has agreed.
    const client = this.caller.takeOver();
    client.write(`HTTP/1.1 101 ${reply.phrase}\r\n${fieldLines(reply.headers)}\r\n`, 'latin1');
    const masker = this.isMasked ? new StreamMasker(this.masks, webSocketFraming()) : undefined;
    join(client, reply.socket, masker, this.permit.isMetered ? metered(this.meter) : undefined);
  }

  private readonly meter: Meter = (bytes) => {
    const refusal = this.relay.gate.meter(this.permit, this.arrival, bytes);
    if (!refusal) return true;
    this.isCut = true;
    this.cancel();
    if (this.reply) this.caller.abort();
    else this.caller.answer(refusal.reply);
    return false;
  };

  private readonly masks = (): Masks => this.relay.vault.masks;
}
