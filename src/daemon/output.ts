import { messageOf } from '../host/problem.js';

/** For the journal, or the restart loop's file. */
export const say = (text: string): void => console.error(`${new Date().toISOString()} ${text}`);

/** A failure of one duty is reported, and must not stop the others. */
export function attempt(duty: string, work: () => unknown): void {
  const report = (error: unknown): void => say(`cannot ${duty}: ${messageOf(error)}`);
  try {
    const result = work();
    if (result instanceof Promise) result.catch(report);
  } catch (error) {
    report(error);
  }
}
