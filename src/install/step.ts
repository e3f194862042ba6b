import type { Attempt } from './attempt.js';
import type { Change, InstalledFile } from './receipt.js';

/** One change that can say whether it is needed. Making a task only reads the host. */
export interface Task {
  /** In the imperative, as the plan shows it. */
  action: string;
  /** What the receipt must hold before this runs. Absent inside a tree of ours, which goes as a whole. */
  change?: Change;
  /** For verify to compare the host with. */
  installs?: { path: string; file: InstalledFile };
  /** For the plan to show. */
  renders?: { path: string; content: string };
  isDone(): boolean | Promise<boolean>;
  /** Arms its undo on the attempt before it changes anything. */
  apply(attempt: Attempt): void | Promise<void>;
}

export interface Step {
  title: string;
  tasks: Task[];
}
