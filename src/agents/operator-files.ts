import { isAbsolute, join, relative, resolve } from 'node:path';
import { isWithin } from '../host/paths.js';
import { messageOf } from '../host/problem.js';
import type { Agent, Fields, Read } from './agent.js';
import type { Operator } from './brought.js';
import { valueAt } from './fields.js';
import { readFields, readTextFile } from './formats.js';

/** One agent's files in the operator's home: where each is, what it holds, and where its copy belongs. */
export class OperatorFiles {
  /** One for each file that could not be used. */
  readonly faults: string[] = [];
  /** Those that move the agent's files within the home. The sandbox has them too, so that recorded paths stay true. */
  readonly variables: Record<string, string> = {};
  private readonly moves: { path: string; to: string }[] = [];
  private readonly parsed = new Map<string, Fields | undefined>();

  constructor(
    { moves }: Agent,
    readonly operator: Operator,
  ) {
    for (const { variable, path, to } of moves) {
      const value = operator.environment[variable];
      if (!value) continue;
      const base = isAbsolute(value) ? resolve(value) : resolve(operator.directory, value);
      this.moves.push({ path, to: join(base, to) });
      if (isWithin(base, operator.home)) this.variables[variable] = base;
    }
  }

  /** The operator's own file. */
  source(path: string): string {
    const move = this.moves.find((one) => isWithin(path, one.path));
    return move ? join(move.to, path.slice(move.path.length)) : join(this.operator.home, path);
  }

  /** Relative to the sandbox's home. */
  destination(path: string): string {
    const source = this.source(path);
    return isWithin(source, this.operator.home) ? relative(this.operator.home, source) : path;
  }

  /** As a message names it. */
  shown(source: string): string {
    return isWithin(source, this.operator.home) ? `~/${relative(this.operator.home, source)}` : source;
  }

  fields(path: string): Fields | undefined {
    if (!this.parsed.has(path)) this.parsed.set(path, this.attempt(readFields, path));
    return this.parsed.get(path);
  }

  text(path: string): string | undefined {
    return this.attempt(readTextFile, path);
  }

  readonly read: Read = (file, path) => valueAt(this.fields(file), path);

  private attempt<T>(read: (source: string) => T, path: string): T | undefined {
    try {
      return read(this.source(path));
    } catch (error) {
      this.faults.push(`${messageOf(error)}, so it is not brought along. It was not changed.`);
      return undefined;
    }
  }
}
