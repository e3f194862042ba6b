import { quote } from '../testbed/shell.js';

export function summarise(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  const at = (share) => sorted[Math.round((sorted.length - 1) * share)];
  return { median: at(0.5), low: at(0.25), high: at(0.75) };
}

/** Times scripts on the host in alternating rounds, in milliseconds. `before` runs untimed ahead of each. */
export async function timeCommands(host, commands, { rounds, before = {}, ...options }) {
  const lines = Object.entries(commands).map(
    ([name, command]) =>
      `{ ${before[name] ?? ':'}; } >/dev/null 2>&1; s=$EPOCHREALTIME; { ${command}; } >/dev/null 2>&1 || exit; echo ${quote(name)} $s $EPOCHREALTIME`,
  );
  const output = await host.must(`for ((round = 0; round < ${rounds}; round++)); do\n${lines.join('\n')}\ndone`, {
    timeout: 900_000,
    ...options,
  });
  const rows = output
    .trim()
    .split('\n')
    .map((line) => line.split(' '));
  const samplesOf = (name) => rows.filter(([label]) => label === name).map(([, start, end]) => (end - start) * 1000);
  return Object.fromEntries(Object.keys(commands).map((name) => [name, summarise(samplesOf(name))]));
}

const figure = (value) => Number(value.toPrecision(3)).toLocaleString('en');
const spread = ({ median, low, high }, unit) => `${figure(median)} ${unit} (${figure(low)}–${figure(high)})`;

/** Prints one row of the table. With a peer the target is a ratio to it, and without one a figure. */
export function report(work, ours, unit, { peer, peerName, atMost, atLeast }) {
  const value = peer ? ours.median / peer.median : ours.median;
  const isMet = atMost === undefined ? value >= atLeast : value <= atMost;
  const bound = atMost ?? atLeast;
  const target = `${atMost === undefined ? '≥' : '≤'} ${bound && figure(bound)}${peer ? '×' : ` ${unit}`}`;
  const beside = peer ? [`${peerName}: ${spread(peer, unit)}`, `${figure(value)}×`] : ['', ''];
  console.log(
    `| ${[work, spread(ours, unit), ...beside, ...(bound ? [target, isMet ? 'met' : '**missed**'] : ['', ''])].join(' | ')} |`,
  );
}
