import { codeOf, messageOf } from '../../host/problem.js';
import { parseAuthority } from '../../policy/rules/target.js';
import type { Gate } from '../admit/gate.js';
import { isRefusal } from '../admit/refusal.js';
import type { TokenReply, TokenRequest } from '../control/lend-channel.js';
import { type Call, isWhole, type Reply } from '../http/message.js';
import { ignore } from '../upstream/pipe.js';
import type { Upstream } from '../upstream/pool.js';

const TIMEOUT_MS = 30_000;
const MAX_ANSWER = 256 * 1024;

async function textOf({ body }: Reply): Promise<string> {
  if (isWhole(body)) return body.toString();
  let text = '';
  for await (const chunk of body) {
    text += chunk;
    if (text.length > MAX_ANSWER) throw new Error('too long an answer');
  }
  return text;
}

export async function requestToken(gate: Gate, upstream: Upstream, request: TokenRequest): Promise<TokenReply> {
  const { host, pathname, search } = new URL(request.url);
  const target = parseAuthority(host, 443);
  if (!target) throw new Error('its token URL names no host');
  if (!/^[\w/-]+$/.test(request.type)) throw new Error('its token request has no media type');
  const permit = await gate.admitRefresh(target);
  if (isRefusal(permit)) throw new Error(permit.text);
  const headers = ['Content-Type', request.type, 'Accept', 'application/json', 'User-Agent', 'agentguard'];
  const body = Buffer.from(request.body);
  const call: Call = {
    method: 'POST',
    url: pathname + search,
    host,
    headers,
    body,
    length: undefined,
    trailers: [],
    upgrade: undefined,
    isHttp2: false,
  };
  let cancel = ignore;
  let deadline: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve, reject) => {
      deadline = setTimeout(() => reject(new Error('no answer in 30 seconds')), TIMEOUT_MS);
      const onReply = (reply: Reply): void =>
        void textOf(reply).then((text) => resolve({ status: reply.status, text }), reject);
      cancel = upstream.request(permit, call, { onContinue: ignore, onError: reject, onReply });
    });
  } catch (error) {
    throw new Error(`its token URL gave ${codeOf(error) ?? messageOf(error)}`);
  } finally {
    clearTimeout(deadline);
    cancel();
  }
}
