import t from 'tap';
import { redactBody, redactHeaders, redactQuery } from '../../src/secrets/redact.js';

t.test('queries', async (t) => {
  t.equal(redactQuery('/a?page=2&api%5Fk%65y=x&sig=y&author=z'), '/a?page=2&api%5Fk%65y=***&sig=***&author=z');
});

t.test('headers', async (t) => {
  t.same(redactHeaders(['Cookie', 'a=b', 'X-Own', 'c', 'Location', '/?code=d', 'Accept', 'e'], ['x-own']), [
    'Cookie',
    '***',
    'X-Own',
    '***',
    'Location',
    '/?code=***',
    'Accept',
    'e',
  ]);
});

t.test('bodies', async (t) => {
  const cases = {
    'user=me&password=x': 'user=me&password=***',
    '{"max_tokens":"5", "secret": "a\\"b"}': '{"max_tokens":"5", "secret": "***"}',
    '{"access_token":"cut sho': '{"access_token":"***',
    '{"url":"/?token=x","password":"a b","n":1}': '{"url":"/?token=***","password":"***","n":1}',
    '{"key":"a","sum":"1+1=2"}': '{"key":"***","sum":"1+1=2"}',
  };
  for (const [body, expected] of Object.entries(cases)) t.equal(redactBody(body), expected);
});
