import t from 'tap';
import { callsFor, mentions, swap } from '../../src/secrets/swap.js';

const P = 'agentguard-placeholder-0123';
const VALUE = 'real/$&value';
const secret = { name: 'KEY', hosts: [], headers: ['x-custom'], inUrl: false, placeholder: P };

t.test('a placeholder counts in credential headers alone', async (t) => {
  const kept = ['User-Agent', P, P, 'as a name', 'X-Note', `Basic ${btoa(P)}`];
  const head = (key) => ({
    path: `/?q=${P}`,
    headers: ['X-API-Key', key, 'x-custom', `a ${key}`, 'Authorization', `Basic ${btoa(`me:${key}`)}`, ...kept],
  });
  t.same(swap(head(P), secret, VALUE), head(VALUE));
  const elsewhere = { path: `/?q=${P}`, headers: kept };
  t.same([callsFor(head(P), secret), callsFor(elsewhere, secret), mentions(elsewhere, secret)], [true, false, true]);
});

t.test('in a URL the value is escaped', async (t) => {
  t.equal(swap({ path: `/bot${P}/x`, headers: [] }, { ...secret, inUrl: true }, '1:a/b&c').path, '/bot1:a%2Fb%26c/x');
});

t.test("git's requests get a login, unless they have one", async (t) => {
  const sent = (path, headers = []) => swap({ path, headers }, { ...secret, gitUser: 'git' }, VALUE).headers;
  for (const path of ['/a.git/info/refs?service=git-upload-pack', '/a/git-receive-pack', '/a.git/info/lfs/locks'])
    t.same(sent(path), ['Authorization', `Basic ${btoa(`git:${VALUE}`)}`], path);
  t.same(sent('/settings?to=/git-upload-pack'), []);
  t.same(sent('/a/git-upload-pack', ['authorization', 'own']), ['authorization', 'own']);
});
