import { mock } from 'node:test';
import t from 'tap';
import { FloodGuard } from '../../src/relay/log/flood-guard.js';

const denial = (host) => ({ verdict: 'deny', reason: 'default', via: 'connect', host, port: 443 });
const sum = (lines) => lines.reduce((total, { count = 1 }) => total + count, 0);

/** Runs `work` with a guard and a clock of its own, and gives the lines that were written. */
function written(work) {
  const lines = [];
  mock.timers.enable({ apis: ['setTimeout', 'Date'], now: 1e12 });
  try {
    work(new FloodGuard({ write: (line) => lines.push(line) > 0 }), (time) => mock.timers.tick(time));
  } finally {
    mock.timers.reset();
  }
  return lines;
}

t.test('an hour of new hosts is counted in full, at 14 lines a minute', async (t) => {
  const lines = written((guard, tick) => {
    for (let second = 0; second < 3600; second++) {
      for (let index = 0; index < 100; index++) guard.write(denial(`h${second}-${index}.test`));
      tick(1000);
    }
    tick(30_000);
  });
  t.equal(sum(lines), 360_000);
  t.ok(lines.length <= 1200 + 61 * 14, `${lines.length} lines`);
});

t.test('a client that retries shows within a second, and hides nothing else', async (t) => {
  const lines = written((guard, tick) => {
    for (let index = 0; index < 5000; index++) guard.write(denial('noisy.test'));
    guard.write(denial('quiet.test'));
    for (let index = 0; index < 2000; index++) guard.write({ ...denial('good.test'), verdict: 'allow' });
    tick(1000);
  });
  t.same(lines[500], denial('quiet.test'));
  t.equal(lines.filter(({ verdict }) => verdict === 'allow').length, 2000);
  t.match(lines.at(-1), { host: 'noisy.test', count: 4500, since: String });
});
