// The world's addresses. They exist only inside the namespaces of one test.
export const HOST = { v4: '198.51.100.1', v6: '2001:db8:1::1' };
export const GOOD = { v4: '198.51.100.10', v6: '2001:db8:1::10' };
export const EVIL = { v4: '198.51.100.66', v6: '2001:db8:1::66' };
export const RESOLVER = { v4: '198.51.100.53', v6: '2001:db8:1::53' };
export const PRIVATE = { v4: '10.9.0.5', v6: 'fd00:9::5' };

/** Its server speaks HTTP/2 alone, as those on 443 and 8443 speak HTTP/1.1 alone. */
export const HTTP2_PORT = 9443;
export const GRPC_PORT = 9444;

/** The world has mocks under these real names. */
export const AGENT_HOSTS = [
  'api.anthropic.com',
  'platform.claude.com',
  'chatgpt.com',
  'auth.openai.com',
  'api.openai.com',
  'oauth2.googleapis.com',
  'cloudcode-pa.googleapis.com',
  'api.github.com',
  'api.githubcopilot.com',
];

const SPECIAL = {
  ...Object.fromEntries(AGENT_HOSTS.map((name) => [name, GOOD])),
  'v6.good.test': { v6: GOOD.v6 },
  'private.good.test': { v4: PRIVATE.v4 },
  'private6.good.test': { v6: PRIVATE.v6 },
  'loopback.good.test': { v4: '127.0.0.1' },
  'loopback6.good.test': { v6: '::1' },
  'mapped.good.test': { v6: '::ffff:127.0.0.1' },
  'own.good.test': HOST,
  'denied.good.test': EVIL,
  'missing.good.test': undefined,
};

/** `good.test` and `other.test` lead to the good server, and every other name under `.test` to the evil one. */
export function addressesOf(name) {
  if (name in SPECIAL) return SPECIAL[name];
  if (/(^|\.)(good|other)\.test$/.test(name)) return GOOD;
  return name.endsWith('.test') ? EVIL : undefined;
}
