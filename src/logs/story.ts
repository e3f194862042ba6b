import { profilePaths, RUN_PREFIX } from '../host/paths.js';
import { Problem, quoted, usageProblem } from '../host/problem.js';
import { type LaunchLine, LaunchReader, loggedProfiles } from './launches.js';
import type { Line, Unreadable } from './line.js';
import { type Filter, type Log, LogReader } from './reader.js';

/** The daemon collects what the kernel refused a little after the launch has ended. */
const COLLECTION_MS = 3000;

export const isLaunchLine = (line: Line | LaunchLine): line is LaunchLine => 'event' in line;

/** One run or launch: its start, what was allowed and blocked meanwhile, and its exit. */
export class Story implements Log<Line | LaunchLine> {
  private readonly launches: LaunchReader;
  private readonly decisions: LogReader;
  /** A run's log is its own. A launch shares its profile's. */
  private readonly isRun: boolean;
  private readonly start: LaunchLine;
  private end: LaunchLine | undefined;
  private untold: LaunchLine[];

  constructor(given: string, filter: Filter) {
    const id = given.toLowerCase().replace(RUN_PREFIX, '');
    if (!/^[0-9a-f]{8}([0-9a-f]{4})?$/.test(id))
      throw usageProblem(
        `${quoted(given)} is not the id of a run or a launch.`,
        'See the ids with: agentguard logs --launches',
      );
    this.isRun = id.length === 8;
    const profiles = this.isRun
      ? [`${RUN_PREFIX}${id}`]
      : loggedProfiles().filter((name) => !name.startsWith(RUN_PREFIX));
    this.launches = new LaunchReader(
      () => profiles,
      (line) => line.id === id,
    );
    this.untold = [...this.launches.read()];
    const [first] = this.untold;
    if (!first) throw new Problem(`no run or launch has the id ${id}.`, 'See the ids with: agentguard logs --launches');
    if (!this.isRun && first.event === 'exit')
      throw new Problem(`the start of the launch ${id} has been rotated out of the log.`);
    this.start = first;
    this.decisions = new LogReader(profilePaths(first.profile).log, filter);
  }

  get skipped(): Record<Unreadable, number> {
    const [one, other] = [this.launches.skipped, this.decisions.skipped];
    return { damaged: one.damaged + other.damaged, newer: one.newer + other.newer };
  }

  private belongs({ time, via }: Line): boolean {
    if (this.isRun) return true;
    if (time < this.start.time || this.start.event === 'refusal') return false;
    return !this.end || Date.parse(time) <= Date.parse(this.end.time) + (via === 'kernel' ? COLLECTION_MS : 0);
  }

  *read(): Generator<Line | LaunchLine> {
    const events = [...this.untold, ...this.launches.read()];
    this.untold = [];
    this.end ??= events.find(({ event }) => event === 'exit');
    const precedes = (one: LaunchLine, { time }: Line): boolean =>
      one.event === 'exit' ? one.time < time : one.time <= time;
    for (const line of this.decisions.read()) {
      if (!this.belongs(line)) continue;
      while (events[0] && precedes(events[0], line)) yield* events.splice(0, 1);
      yield line;
    }
    yield* events;
  }
}
