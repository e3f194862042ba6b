import t from 'tap';
import { parseSecretHost, parseValue } from '../../src/secrets/parse.js';

const KEY = 'sk-0123456789';

t.test('a value as editors and shells save it', async (t) => {
  const forms = [`${KEY}\n`, `\ufeff${KEY}\r\n`, ` ${KEY} \n\n`, Buffer.from(`\ufeff${KEY}\r\n`, 'utf16le')];
  for (const form of forms) t.equal(parseValue(Buffer.from(form), 'key'), KEY);
  t.equal(parseValue(Buffer.from('AB_CD_EF=='), 'key'), 'AB_CD_EF==');
  t.equal(parseValue(Buffer.from('me:pass wörd \r\n  \r\n'), 'login'), 'me:pass wörd ');
});

t.test('what is not the value alone is refused, and not repeated', async (t) => {
  const refusals = {
    [`"${KEY}"`]: 'in quotes',
    [`export API_KEY=${KEY}`]: 'name of a variable',
    [`${KEY}\n${KEY}`]: 'several lines',
    [`${KEY}\u200b`]: 'no header can carry',
    '********': 'only stars',
    'agentguard-placeholder-00': 'is a placeholder',
  };
  for (const [text, cause] of Object.entries(refusals))
    t.throws(() => parseValue(Buffer.from(text), 'key'), { message: new RegExp(`^(?!.*${KEY}).*${cause}`, 's') });
});

t.test('a host is that name alone, over TLS', async (t) => {
  t.match(parseSecretHost('https://API.example.com/'), { covers: 'name', port: 443, text: /^api\.example\.com$/ });
  t.match(parseSecretHost('*.example.com:8443'), { covers: 'subdomains', port: 8443 });
  for (const text of ['http://example.com', 'example.com:80', 'https://example.com/v1', '203.0.113.0/24'])
    t.throws(() => parseSecretHost(text), text);
});
