import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { advise } from '../../host/advice.js';
import { DEFAULT_PROFILE, RUN_PREFIX } from '../../host/paths.js';
import { printable, usageProblem } from '../../host/problem.js';
import { inertJson } from '../../logs/inert.js';
import { LAUNCH_HEADING, launchRowOf, storyRowOf } from '../../logs/launch-table.js';
import type { LaunchLine } from '../../logs/launches.js';
import type { Line } from '../../logs/line.js';
import type { Log } from '../../logs/reader.js';
import { type Counts, caveatsOf, type Stats, statsOf, totalOf } from '../../logs/stats.js';
import { isLaunchLine } from '../../logs/story.js';
import { summaryOf } from '../../logs/summary.js';
import { HEADING, localTime, rowOf } from '../../logs/table.js';
import { withExamples } from '../command.js';
import { type FilterOptions, openLaunches, openLog, openStory, warnOfSkipped, withFilters } from '../log-filter.js';
import { columns, print, tell } from '../output.js';

interface Options extends FilterOptions {
  follow?: boolean;
  json?: boolean;
  launches?: boolean;
  run?: string;
}

const POLL = 200;
const BATCH = 32 * 1024;

/** Waits for a slow reader, and says whether there still is one. */
const send = (text: string): Promise<boolean> =>
  new Promise((resolve) => process.stdout.write(text, (error) => resolve(!error)));

async function list<T>(log: Log<T>, heading: string, row: (line: T) => string, options: Options): Promise<void> {
  const format: (line: T) => string = options.json ? inertJson : row;
  let isEmpty = true;
  do {
    let text = '';
    for (const line of log.read()) {
      if (isEmpty && !options.json) text = `${heading}\n`;
      isEmpty = false;
      text += `${format(line)}\n`;
      if (text.length < BATCH) continue;
      if (!(await send(text))) return;
      text = '';
    }
    if (text && !(await send(text))) return;
  } while (options.follow && (await sleep(POLL, true)));
  if (isEmpty && !options.json) tell('Nothing to show.');
  warnOfSkipped(log);
}

function show(options: Options): Promise<void> {
  const { launches, run } = options;
  if (launches && run !== undefined) throw usageProblem('--run shows its launch already.', 'Leave out --launches.');
  if (launches) return list(openLaunches(options), LAUNCH_HEADING, launchRowOf, options);
  if (run === undefined) return list(openLog(options), HEADING, rowOf, options);
  return list(
    openStory(run, options),
    HEADING,
    (line) => (isLaunchLine(line) ? storyRowOf(line) : rowOf(line)),
    options,
  );
}

function* decisionsIn(lines: Iterable<Line | LaunchLine>): Generator<Line> {
  for (const line of lines) if (!isLaunchLine(line)) yield line;
}

/** The profile or run that the options are about. */
const subjectOf = ({ run, profile = DEFAULT_PROFILE }: Options): string => (run ? RUN_PREFIX + run : profile);

function total(options: Options): Stats {
  if (options.follow)
    throw usageProblem(
      'totals cannot be followed.',
      `Leave out -f, or run: ${advise(subjectOf(options), 'logs', '-f')}`,
    );
  if (options.launches)
    throw usageProblem(
      'launches have no totals.',
      `List them with: ${advise(options.profile ?? DEFAULT_PROFILE, 'logs', '--launches')}`,
    );
  const log = options.run === undefined ? openLog(options) : openStory(options.run, options);
  const stats = statsOf(decisionsIn(log.read()));
  warnOfSkipped(log);
  return stats;
}

function printTotals(stats: Stats): void {
  // The host comes last, where a long one pushes no other column out.
  const row = ({ allowed, blocked }: Counts, last: string, name: string): string[] => [
    `${allowed}`,
    `${blocked}`,
    last,
    name,
  ];
  print(
    columns([
      ['ALLOWED', 'BLOCKED', 'LAST', 'HOST'],
      ...stats.hosts.map((one) => row(one, localTime(one.last), printable(one.host))),
      ...(totalOf(stats.other) > 0 ? [row(stats.other, '', '(other or unnamed)')] : []),
      row(stats, '', '(total)'),
    ]),
  );
  for (const caveat of caveatsOf(stats)) tell(caveat);
}

function printStats(options: Options): void {
  const stats = total(options);
  if (options.json) print(inertJson(stats, 2));
  else printTotals(stats);
}

function printSummary(options: Options): void {
  if (options.json)
    throw usageProblem(
      'the summary is Markdown.',
      `For JSON, run: ${advise(subjectOf(options), 'logs stats', '--json')}`,
    );
  print(summaryOf(total(options)));
}

export function addLogs(program: Command): void {
  const filtered = (parent: Command, name: string, description: string): Command =>
    withFilters(parent.command(name).description(description).option('--blocked', 'only what was blocked')).option(
      '--run <id>',
      'only this run or launch',
    );
  const logs = filtered(program, 'logs', 'show what was allowed and blocked')
    .option('--launches', 'show launches and exits instead, of every profile and run')
    .option('-f, --follow', 'go on to show new lines as they come')
    .option('--json', 'print one JSON object a line')
    .action(show);
  withExamples(
    logs,
    'agentguard logs --blocked --since 1h',
    'agentguard logs -f --host github.com',
    'agentguard logs --launches',
    'agentguard logs --run 3f9a1c07',
  );
  // `logs` takes the options that it shares with these, wherever they stand.
  withExamples(
    filtered(logs, 'stats', 'total the log by host')
      .option('--json', 'print it as JSON')
      .action((_, command: Command) => printStats(command.optsWithGlobals())),
    'agentguard logs stats --since 7d',
  );
  withExamples(
    filtered(logs, 'summary', 'write the totals as Markdown, for a CI job').action((_, command: Command) =>
      printSummary(command.optsWithGlobals()),
    ),
    'agentguard logs summary >>"$GITHUB_STEP_SUMMARY"',
  );
}
