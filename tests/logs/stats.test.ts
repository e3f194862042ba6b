import t from 'tap';
import { inertJson } from '../../src/logs/inert.js';
import { statsOf } from '../../src/logs/stats.js';
import { summaryOf } from '../../src/logs/summary.js';
import { rowOf } from '../../src/logs/table.js';

const line = (host, more = {}) => ({
  time: '2030-01-01T00:00:00.000Z',
  verdict: 'deny',
  reason: 'default',
  host,
  ...more,
});

t.match(
  statsOf([
    line('a.test'),
    line('a.test', { count: 40, since: 'then' }),
    line('b.test', { verdict: 'allow' }),
    line(undefined, { reason: 'flood', count: 7 }),
  ]),
  { allowed: 1, blocked: 48, flooded: 47, hosts: [{ blocked: 41 }, { allowed: 1 }], other: { blocked: 7 } },
  'sums are added up',
);

t.test('among too many hosts, the totals and the busy ones stay right', async (t) => {
  const stats = statsOf(Array.from({ length: 50_000 }, (_, index) => line(index % 1000 ? `h${index}` : 'busy')));
  t.match(stats, { blocked: 50_000, complete: false, hosts: [{ host: 'busy', blocked: 50 }] });
  t.ok(stats.hosts.length <= 10_000);
  t.ok(summaryOf(stats).length < 2000);
});

t.test('text stays text', async (t) => {
  const hostile = line('a\x1b[2J\x9b\u202e\n`|<img>[x](y)', { rule: '\x07', via: '\r' });
  for (const shown of [rowOf(hostile), inertJson(hostile)]) t.match(shown, /^[ -~]+$/);
  t.same(JSON.parse(inertJson(hostile)), hostile);
  t.match(summaryOf(statsOf([hostile])), /\n\| `[\w\\]+` \| 1 \|$/);
});
