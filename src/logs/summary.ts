import { inertMarkdown } from './inert.js';
import { type Counts, caveatsOf, type Stats } from './stats.js';

/** A CI service caps the size of a job's summary. */
const ROWS = 50;

function section(title: string, stats: Stats, column: keyof Counts): string[] {
  if (stats[column] === 0) return [];
  const hosts = stats.hosts.filter((total) => total[column] > 0).sort((a, b) => b[column] - a[column]);
  const shown = hosts.slice(0, ROWS);
  const rest = shown.reduce((left, total) => left - total[column], stats[column]);
  const rows = shown.map((total) => `| ${inertMarkdown(total.host)} | ${total[column]} |`);
  if (rest > 0) rows.push(`| Other or unnamed hosts | ${rest} |`);
  return [`### ${title}`, ['| Host | Times |', '| --- | ---: |', ...rows].join('\n')];
}

/** The totals as Markdown. */
export function summaryOf(stats: Stats): string {
  const { allowed, blocked, first, last } = stats;
  const span = first && last ? `, from ${inertMarkdown(first)} to ${inertMarkdown(last)}` : '';
  return [
    '## agentguard',
    `${allowed} allowed and ${blocked} blocked${span}.`,
    ...caveatsOf(stats).map((caveat) => `> ${caveat}`),
    ...section('Blocked', stats, 'blocked'),
    ...section('Allowed', stats, 'allowed'),
  ].join('\n\n');
}
