// npm run bench [-- NAME...] prints the table in docs/performance.md.

import { cpus, release, totalmem } from 'node:os';
import { Host } from '../testbed/host.js';
import * as inspect from './inspect.js';
import * as lifecycle from './lifecycle.js';
import * as logs from './logs.js';
import * as relay from './relay.js';
import * as workspace from './workspace.js';

const benchmarks = { ...lifecycle, ...relay, ...workspace, ...logs, ...inspect };
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(benchmarks);
const unknown = wanted.find((name) => !(name in benchmarks));
if (unknown) throw new Error(`there is no benchmark ${unknown}. They are: ${Object.keys(benchmarks).join(', ')}`);

console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Linux ${release()}, Node ${process.versions.node}\n`,
);
console.log('| Work | agentguard: median (quartiles) | Peer | Ratio | Target | |\n|---|---|---|---|---|---|');
for (const name of wanted) {
  const host = await Host.boot();
  try {
    await host.install();
    await benchmarks[name](host);
  } finally {
    await host.close();
  }
}
