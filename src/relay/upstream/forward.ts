// One HTTP request: judge it, record it, and only then put the secrets in.

import { hasPathRules } from '../../policy/decide.js';
import { parseAuthority } from '../../policy/rules/target.js';
import type { Gate } from '../admit/gate.js';
import type { Asked } from '../admit/judge.js';
import { openingSizeOf } from '../admit/meter.js';
import { isRefusal, type Refusal } from '../admit/refusal.js';
import type { Arrival } from '../admit/types.js';
import { type Call, type Caller, isWhole } from '../http/message.js';
import { Injection } from '../inspect/injection.js';
import { type Carrier, type Destination, destinationOf } from '../listen/destination.js';
import type { Relay } from '../relay.js';
import { Exchange } from './exchange.js';

/** A server that reads headers as CGI does takes _ for -. */
const OVERRIDE = /^x[-_](http[-_]method([-_]override)?|method[-_]override)$/i;

function checkNames(
  gate: Gate,
  call: Call,
  { target }: Destination,
  carrier: Carrier,
  arrival: Arrival,
): Refusal | undefined {
  const { opened } = carrier;
  if (!opened) return undefined;
  if (!carrier.isInspected) return gate.checkName(opened, target, arrival);
  // With an absolute URL, the request has named its host twice.
  const second = call.url.startsWith('/') || call.host === undefined ? target : parseAuthority(call.host, opened.port);
  if (!second) return gate.refuse({ verdict: 'deny', reason: 'bad-request', ...arrival });
  const stranger = [target, second].find(({ host, port }) => host !== opened.host || port !== opened.port);
  return stranger && gate.mismatch(opened, stranger, arrival);
}

/** A class, since an object literal with a getter is slow to make, and few requests need their methods. */
class Request implements Asked {
  constructor(
    private readonly call: Call,
    readonly path: string,
  ) {}

  get methods(): string[] {
    const { method, headers } = this.call;
    const inHeaders = headers.filter((_, index) => index % 2 === 1 && OVERRIDE.test(headers[index - 1] as string));
    const inQuery = new URLSearchParams(this.path.replace(/^[^?]*/, '')).getAll('_method');
    const overrides = [...inHeaders, ...inQuery].flatMap((value) => value.toUpperCase().split(/\s*,\s*/));
    return [...new Set([method, ...overrides])];
  }
}

export async function forward(relay: Relay, call: Call, caller: Caller, carrier: Carrier | undefined): Promise<void> {
  const { gate, vault, policy } = relay;
  const arrival: Arrival = { via: carrier?.via ?? 'http', method: call.method };
  const destination = destinationOf(call, carrier);
  if (!destination) return caller.answer(gate.refuse({ verdict: 'deny', reason: 'bad-request', ...arrival }).reply);
  const { host, path } = destination;
  const { cleartext } = destination.target;
  const opened = carrier?.opened;
  const target = opened
    ? { host: opened.host, isAddress: opened.isAddress, port: opened.port, cleartext }
    : destination.target;
  if (!cleartext) arrival.inspected = true;
  if (!cleartext || hasPathRules(policy.current, target)) arrival.path = path;
  const mismatch = carrier && checkNames(gate, call, destination, carrier, arrival);
  if (mismatch) return caller.answer(mismatch.reply);

  const injection = vault.held.length > 0 ? new Injection(vault, target, { path, headers: call.headers }) : undefined;
  if (injection?.names.length) arrival.secrets = injection.names;
  if (injection?.isMisplaced) arrival.warning = 'misplaced-placeholder';
  const pass = await gate.admit(target, arrival, {
    asked: new Request(call, path),
    approval: carrier?.approval,
    onHangUp: (gone) => caller.onHangUp(gone),
    // Outside a tunnel, each request may go to another host, and so stands for a connection too.
    cost: () => ({ requests: 1, upload: openingSizeOf(call), ...(!carrier?.opened && { connections: 1 }) }),
    announced: isWhole(call.body) ? 0 : call.length,
  });
  if (isRefusal(pass)) return caller.answer(pass.reply);
  if (caller.isOver) return;

  call.host = host;
  // What was judged is what is sent.
  call.url = pass.target.request ? pass.target.request.path + path.replace(/^[^?]*/, '') : path;
  // Java offers every cleartext request as an upgrade to HTTP/2. Taken up, that would hide the later requests.
  if (call.upgrade && (pass.target.request ? !/^websocket$/i.test(call.upgrade) : /h2c/i.test(call.upgrade)))
    call.upgrade = undefined;
  injection?.watchBody(call, () =>
    gate.record(
      {
        verdict: 'allow',
        reason: 'warning',
        ...arrival,
        secrets: undefined,
        warning: 'misplaced-placeholder',
        count: 0,
      },
      target,
    ),
  );
  const exchange = new Exchange(relay, pass, call, caller, arrival);
  const outgoing = injection && arrival.secrets ? await injection.apply(call) : call;
  if (isRefusal(outgoing)) caller.answer(outgoing.reply);
  else exchange.send(outgoing);
}
