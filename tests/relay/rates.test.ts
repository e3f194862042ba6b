import fs from 'node:fs';
import t from 'tap';
import { parseRule } from '../../src/policy/rules/parse-rule.js';
import { RateLedger } from '../../src/relay/admit/rate-ledger.js';
import { Rates } from '../../src/relay/admit/rates.js';

const limits = [{ host: parseRule('a.test'), requests: 2, upload: 10_000, per: 60 }];
const ONE = { requests: 1 };

function setUp(t) {
  const path = `${t.testdir()}/rates.jsonl`;
  const clock = { now: 1e12 };
  return { path, clock, start: () => new Rates(new RateLedger(path), () => clock.now) };
}

t.test('the window slides, and Retry-After is when there is room', async (t) => {
  const { clock, start } = setUp(t);
  const rates = start();
  rates.spend([...limits, ...limits], ONE);
  clock.now += 20_000;
  t.equal(rates.excess(limits, ONE), undefined);
  rates.spend(limits, ONE);
  t.same(start().excess(limits, ONE), { rule: 'a.test', limit: '2 requests in 60 s', retryAfter: 40 });
  t.equal(rates.excess(limits, { upload: 10_000 }), undefined);
  t.match(rates.excess(limits, { upload: 10_001 }), { retryAfter: 60 });
  clock.now += 39_999;
  t.match(rates.excess(limits, ONE), { retryAfter: 1 });
  clock.now += 1;
  t.equal(rates.excess(limits, ONE), undefined);
});

t.test('a clock that is set back costs one period', async (t) => {
  const { clock, start } = setUp(t);
  const rates = start();
  rates.spend(limits, { requests: 2 });
  clock.now -= 86_400_000;
  t.match(rates.excess(limits, ONE), { retryAfter: 60 });
  clock.now += 60_000;
  t.equal(rates.excess(limits, ONE), undefined);
});

t.test('the file stays small, and loses nothing to a torn line', async (t) => {
  const { path, start } = setUp(t);
  const rates = start();
  for (let turn = 0; turn < 9999; turn++) rates.spend(limits, { upload: 1 });
  t.ok(fs.readFileSync(path, 'utf8').split('\n').length < 4100);
  fs.appendFileSync(path, '{"version":1,"ke');
  t.equal(start().excess(limits, { upload: 1 }), undefined);
  start().spend(limits, { upload: 1 });
  t.ok(start().excess(limits, { upload: 1 }));
});

t.test('what cannot be counted throws', async (t) => {
  const { path, start } = setUp(t);
  fs.mkdirSync(`${path}.draft`);
  t.throws(() => start().spend(limits, ONE), { code: 'EISDIR' });
  fs.writeFileSync(path, '{"version":2}\n');
  t.throws(() => start().excess(limits, ONE), /newer release/);
});
