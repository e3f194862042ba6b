import t from 'tap';
import { denial } from '../../src/relay/admit/refusal.js';

const advice = (host, port, reason = 'default') =>
  /with: (.*)/.exec(denial('default', { verdict: 'deny', reason, via: 'connect', host, port }).text)?.[1];

t.test('a denial advises only what would be accepted', async (t) => {
  t.equal(advice('a.example', 22), 'agentguard allow a.example:22');
  t.equal(advice('127.0.0.1', 5432, 'address-literal'), 'agentguard allow --host-port 5432');
  t.equal(advice('::1', 80, 'address-literal'), 'agentguard allow --host-port 80');
  t.equal(advice('app.localhost', 3000), 'agentguard allow --host-port 3000');
  t.equal(advice('co.uk', 443), "agentguard allow '=co.uk'");
  t.equal(advice('-x.example', 443), "agentguard allow '=-x.example'");
  t.equal(advice('localhost', 53), undefined);
  t.equal(advice('224.0.0.1', 80, 'address-literal'), undefined);
});
