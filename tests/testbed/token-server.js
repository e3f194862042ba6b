// An OAuth token endpoint. It takes `refresh-NAME-1` once, for `access-NAME-1` and `refresh-NAME-2`, and so on.
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const spent = new Set();

export async function serveToken(request, response, query) {
  const form = new URLSearchParams(await text(request));
  const token = form.get('refresh_token');
  const [, name, turn] = /^refresh-(\w+)-(\d+)$/.exec(token) ?? [];
  const answer = (status, body) =>
    response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));

  const isForm = request.headers['content-type']?.startsWith('application/x-www-form-urlencoded');
  if (request.method !== 'POST' || !isForm || form.get('grant_type') !== 'refresh_token')
    return answer(400, { error: 'unsupported_grant_type' });
  if (query.has('client')) {
    const basic = request.headers.authorization?.replace('Basic ', '');
    const client = basic ? atob(basic) : `${form.get('client_id')}:${form.get('client_secret')}`;
    if (client !== 'robot:password-of-the-robot') return answer(401, { error: 'invalid_client' });
    if (form.get('scope') !== 'read write') return answer(400, { error: 'invalid_scope' });
  }
  if (!name || spent.has(token)) return answer(400, { error: 'invalid_grant', error_description: `Not ${token}` });
  spent.add(token);
  // Long enough for other requests to pile up behind this one.
  await sleep(Number(query.get('delay')));
  answer(200, {
    token_type: 'Bearer',
    access_token: `access-${name}-${turn}`,
    refresh_token: `refresh-${name}-${Number(turn) + 1}`,
    expires_in: Number(query.get('lifetime') ?? 3600),
  });
}
