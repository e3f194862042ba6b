import { readdirSync, readFileSync, statSync } from 'node:fs';
import t from 'tap';
import { DecisionLog } from '../../src/relay/log/decision-log.js';

const entry = (port) => ({ verdict: 'deny', reason: 'default', via: 'connect', host: 'a.example', port });

t.test('it rotates under its cap, and keeps the newest lines whole', async (t) => {
  const directory = t.testdir();
  const log = new DecisionLog(`${directory}/log`, 'default', { bytes: 1000, files: 3 });
  for (let port = 1; port <= 100; port++) log.write(entry(port));
  t.same(readdirSync(directory), ['log', 'log.1', 'log.2']);
  for (const name of readdirSync(directory)) t.ok(statSync(`${directory}/${name}`).size <= 1000);
  const ports = ['log.2', 'log.1', 'log']
    .flatMap((name) => readFileSync(`${directory}/${name}`, 'utf8').trim().split('\n'))
    .map((line) => JSON.parse(line).port);
  t.same(
    ports,
    ports.map((_, index) => 101 - ports.length + index),
  );
});

t.equal(new DecisionLog('/dev/full', 'default').write(entry(1)), false, 'it says when a line could not be written');
