import { quote } from '../testbed/shell.js';
import { report, summarise } from './measure.js';

const LINES = 1_000_000;
const ROUNDS = 5;

/** Writes the lines as the relay would have, over all eight files. Every tenth is for the same host. */
const fill = (hosts) => `
  const start = Date.now() - ${LINES};
  for (let age = 7, index = 0; age >= 0; age--) {
    const lines = Array.from({ length: ${LINES / 8} }, () => JSON.stringify({
      version: 1, time: new Date(start + ++index).toISOString(), profile: 'default',
      ...(index % 10 ? { verdict: 'deny', reason: 'default' } : { verdict: 'allow', reason: 'allow-rule', rule: 'good.test' }),
      via: 'connect', host: index % 10 ? 'host-' + (index % ${hosts}) + '.cdn.example.com' : 'good.test', port: 443,
    }));
    fs.writeFileSync('/var/log/agentguard/decisions.jsonl' + (age ? '.' + age : ''), lines.join('\\n') + '\\n');
  }`;

const MEASURE = `
import json, resource, subprocess, time
start = time.monotonic()
stats = json.loads(subprocess.check_output(['agentguard', 'logs', 'stats', '--json']))
seconds = time.monotonic() - start
assert stats['allowed'] + stats['blocked'] == ${LINES} and stats['hosts'][0]['allowed'] == ${LINES / 10}
print(json.dumps([seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6]))`;

export async function logs(host) {
  for (const [kind, hosts] of Object.entries({ '900 hosts': 1000, '900,000 hosts': LINES })) {
    await host.must(`node -e ${quote(fill(hosts))}`);
    const samples = [];
    while (samples.length < ROUNDS)
      samples.push(JSON.parse(await host.must(`python3 -c ${quote(MEASURE)}`, { user: 'op' })));
    const work = `\`logs stats\`, a million lines, ${kind}`;
    report(work, summarise(samples.map(([seconds]) => seconds)), 's', { atMost: 5 });
    report(`${work}: peak memory`, summarise(samples.map(([, megabytes]) => megabytes)), 'MB', { atMost: 150 });
  }
}
