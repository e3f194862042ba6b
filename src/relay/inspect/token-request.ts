import { codeOf, messageOf } from '../../host/problem.js';
import { parseAuthority } from '../../policy/rules/target.js';
import type { PostForm } from '../../secrets/oauth.js';
import type { Gate } from '../admit/gate.js';
import { isRefusal } from '../admit/refusal.js';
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

export async function postForm(
  gate: Gate,
  upstream: Upstream,
  ...[url, form]: Parameters<PostForm>
): ReturnType<PostForm> {
  const { host, pathname, search } = new URL(url);
  const target = parseAuthority(host, 443);
  if (!target) throw new Error('its token URL names no host');
  const permit = await gate.admitRefresh(target);
  if (isRefusal(permit)) throw new Error(permit.text);
  const headers = [
    'Content-Type',
    'application/x-www-form-urlencoded',
    'Accept',
    'application/json',
    'User-Agent',
    'agentguard',
  ];
  const body = Buffer.from(`${form}`);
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
