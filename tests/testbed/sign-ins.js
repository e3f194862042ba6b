// The token endpoints of the agents' makers, each as strict as its agent's own request. The refresh token
// `refresh-NAME-1` gives `access-NAME-2`, which is from then on the only access token of NAME that counts.
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const OPENAI = { client_id: /^app_EMoamEEZ73f0CkXaXp7hrann$/ };
const ENDPOINTS = {
  'platform.claude.com/v1/oauth/token': {
    json: { client_id: /^9d1c250a-e61b-44d9-88ed-5944d1962f5e$/, scope: /user:inference/ },
  },
  'auth.openai.com/oauth/token': { json: OPENAI, form: OPENAI, isJwt: true },
  'oauth2.googleapis.com/token': {
    form: { client_id: /\.apps\.googleusercontent\.com$/, client_secret: /^GOCSPX-/ },
    keepsRefreshToken: true,
  },
};

const turns = new Map();

export const jwt = (claims, signature) =>
  `${[{ alg: 'RS256' }, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.${signature}`;

export const idToken = (name) =>
  jwt(
    {
      email: 'op@example.com',
      'https://api.openai.com/auth': { chatgpt_plan_type: 'plus', chatgpt_account_id: 'account-1' },
    },
    `id-${name}`,
  );

/** Whether a request carries a made-up key, or the latest access token of a sign-in. */
export function isSignedIn({ headers }) {
  const given = headers['x-api-key'] ?? headers['x-goog-api-key'] ?? headers.authorization ?? '';
  const [, name, turn] = /access-(\w+)-(\d+)$/.exec(given) ?? [];
  return /real-[\da-f]{32}$/.test(given) || (name !== undefined && Number(turn) === (turns.get(name) ?? 1));
}

async function refresh({ isJwt, keepsRefreshToken, ...encodings }, request) {
  const isJson = request.headers['content-type']?.startsWith('application/json');
  const body = await text(request);
  const fields = isJson ? JSON.parse(body) : Object.fromEntries(new URLSearchParams(body));
  const wanted = encodings[isJson ? 'json' : 'form'];
  if (!wanted || fields.grant_type !== 'refresh_token') return [400, { error: 'unsupported_grant_type' }];
  if (!Object.entries(wanted).every(([name, pattern]) => pattern.test(fields[name])))
    return [401, { error: 'invalid_client' }];
  const [, name, given] = /^refresh-(\w+)-(\d+)$/.exec(fields.refresh_token) ?? [];
  const turn = turns.get(name) ?? 1;
  if (!name || Number(given) !== (keepsRefreshToken ? 1 : turn)) return [400, { error: 'invalid_grant' }];
  turns.set(name, turn + 1);
  // Long enough for a second refresh to meet this one.
  await sleep(200);
  const access = `access-${name}-${turn + 1}`;
  return [
    200,
    {
      token_type: 'Bearer',
      access_token: isJwt ? jwt({ exp: Math.round(Date.now() / 1000) + 3600 }, access) : access,
      refresh_token: keepsRefreshToken ? undefined : `refresh-${name}-${turn + 1}`,
      id_token: isJwt && idToken(name),
      scope: fields.scope,
      expires_in: 3600,
    },
  ];
}

/** Says whether it took the request. */
export function serveSignIn(request, response) {
  const endpoint = ENDPOINTS[request.headers.host + request.url];
  if (endpoint)
    refresh(endpoint, request).then(([status, body]) =>
      response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body)),
    );
  return endpoint !== undefined;
}
