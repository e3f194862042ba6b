import { printable } from '../host/problem.js';
import type { Site } from '../host/site.js';
import type { Status } from '../verify/probe.js';
import type { ProbeResult, Report } from '../verify/verify.js';
import { noViewNotice } from '../view/obstacle.js';
import { count, err, out, print, tell } from './output.js';

export const EXIT_CODES: Record<Status, number> = { pass: 0, fail: 1, unknown: 2 };

const MARKS: Record<Status, string> = { pass: out.green('ok  '), fail: out.red('FAIL'), unknown: out.yellow('??  ') };

function printProbe({ status, code, title, detail, fix }: ProbeResult): void {
  print(`${MARKS[status]} ${code.padEnd(18)} ${title}`);
  if (fix) print(`     ${status === 'unknown' ? 'Could not tell: ' : ''}${printable(detail)}\n     ${fix}`);
}

export function warnOfNoView(site: Site): void {
  const [cause, ...rest] = noViewNotice(site) ?? [];
  if (cause) tell([`\n${err.bold(err.yellow(`WARNING: ${printable(cause)}`))}`, ...rest].join('\n  ').concat('\n'));
}

export function printReport({ status, probes, limits }: Report, show: 'all' | 'faults'): void {
  const profiles = new Set(probes.map(({ profile }) => profile));
  for (const profile of profiles) {
    const shown = probes.filter((probe) => probe.profile === profile && (show === 'all' || probe.status !== 'pass'));
    if (profiles.size > 1 && shown.length > 0) print(out.bold(`The profile ${profile}`));
    for (const probe of shown) printProbe(probe);
  }
  for (const { code, detail } of limits) print(`${out.yellow('note')} ${code.padEnd(18)} ${printable(detail)}`);
  const tally = (wanted: Status): number => probes.filter((probe) => probe.status === wanted).length;
  const verdicts: Record<Status, string> = {
    pass: `The boundary holds: ${count(probes.length, 'probe')} passed.`,
    fail: `Verify failed: ${tally('fail')} of ${count(probes.length, 'probe')}.`,
    unknown: `Could not tell whether the boundary holds: ${count(tally('unknown'), 'probe')} had no answer.`,
  };
  print(out.bold(verdicts[status]));
}
