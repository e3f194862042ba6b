// One HTTP request: judge it, record it, and only then put the secrets in.

import { hasPathRules } from '../../policy/decide.js';
import { parseAuthority } from '../../policy/rules/target.js';
import type { Gate } from '../admit/gate.js';
import { openingSizeOf } from '../admit/meter.js';
import { isRefusal, type Refusal } from '../admit/refusal.js';
import type { Arrival } from '../admit/types.js';
import { type Call, type Caller, isWhole } from '../http/message.js';
import { Injection } from '../inspect/injection.js';
import { type ClientConnection, type Destination, destinationOf } from '../listen/destination.js';
import type { Relay } from '../relay.js';
import { Exchange } from './exchange.js';

/** A server that reads headers as CGI does takes _ for -. */
const OVERRIDE = /^x[-_](http[-_]method([-_]override)?|method[-_]override)$/i;

function checkNames(
  gate: Gate,
  call: Call,
  { target }: Destination,
  connection: ClientConnection,
  arrival: Arrival,
): Refusal | undefined {
  const { opened } = connection;
  if (!opened) return undefined;
  if (!connection.isInspected) return gate.checkName(opened, target, arrival);
  // With an absolute URL, the request has named its host twice.
  const second = call.url.startsWith('/') || call.host === undefined ? target : parseAuthority(call.host, opened.port);
  if (!second) return gate.refuse({ verdict: 'deny', reason: 'bad-request', ...arrival });
  const stranger = [target, second].find(({ host, port }) => host !== opened.host || port !== opened.port);
  return stranger && gate.mismatch(opened, stranger, arrival);
}

/** A request's own method, and any that a header or the query asks the server to use instead. */
function methodsOf({ method, headers }: Call, path: string): string[] {
  const inHeaders = headers.filter((_, index) => index % 2 === 1 && OVERRIDE.test(headers[index - 1] as string));
  const inQuery = new URLSearchParams(path.replace(/^[^?]*/, '')).getAll('_method');
  const overrides = [...inHeaders, ...inQuery].flatMap((value) => value.toUpperCase().split(/\s*,\s*/));
  return [...new Set([method, ...overrides])];
}

export async function forward(
  relay: Relay,
  call: Call,
  caller: Caller,
  connection: ClientConnection | undefined,
): Promise<void> {
  const { gate, vault, policy } = relay;
  const arrival: Arrival = { via: connection?.via ?? 'http', method: call.method };
  const destination = destinationOf(call, connection);
  if (!destination) return caller.answer(gate.refuse({ verdict: 'deny', reason: 'bad-request', ...arrival }).reply);
  const { host, path } = destination;
  const { cleartext } = destination.target;
  const opened = connection?.opened;
  const target = opened
    ? { host: opened.host, isAddress: opened.isAddress, port: opened.port, cleartext }
    : destination.target;
  if (!cleartext) arrival.inspected = true;
  if (!cleartext || hasPathRules(policy.current, target)) arrival.path = path;
  const mismatch = connection && checkNames(gate, call, destination, connection, arrival);
  if (mismatch) return caller.answer(mismatch.reply);

  const injection = vault.held.length > 0 ? new Injection(vault, target, { path, headers: call.headers }) : undefined;
  if (injection?.names.length) arrival.secrets = injection.names;
  if (injection?.isMisplaced) arrival.warning = 'misplaced-placeholder';
  const permit = await gate.admit(target, arrival, {
    asked: { methods: methodsOf(call, path), path },
    approval: connection?.approval,
    onHangUp: (gone) => caller.onHangUp(gone),
    // Outside a tunnel, each request may go to another host, and so stands for a connection too.
    cost: () => ({ requests: 1, upload: openingSizeOf(call), ...(!connection?.opened && { connections: 1 }) }),
    announced: isWhole(call.body) ? 0 : call.length,
  });
  if (isRefusal(permit)) return caller.answer(permit.reply);
  if (caller.isOver) return;

  call.host = host;
  // What was judged is what is sent.
  call.url = permit.target.request ? permit.target.request.path + path.replace(/^[^?]*/, '') : path;
  // Java offers every cleartext request as an upgrade to HTTP/2. Taken up, that would hide the later requests.
  if (call.upgrade && (permit.target.request ? !/^websocket$/i.test(call.upgrade) : /h2c/i.test(call.upgrade)))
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
  const exchange = new Exchange(relay, permit, call, caller, arrival);
  const outgoing = injection && arrival.secrets ? await injection.apply(call) : call;
  if (isRefusal(outgoing)) caller.answer(outgoing.reply);
  else exchange.send(outgoing);
}
