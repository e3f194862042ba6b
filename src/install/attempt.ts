import { messageOf } from '../host/problem.js';

type Action = () => unknown;

/** What one run of install has done, so that a failure can take back that much and no more. */
export class Attempt {
  private readonly undos: Action[] = [];
  private readonly revivals: Action[] = [];
  private readonly cleanUps: Action[] = [];

  onFailure(undo: Action): void {
    this.undos.unshift(undo);
  }

  /** For a service of the earlier install, which can start only once its files are back. */
  afterUndoing(revive: Action): void {
    this.revivals.push(revive);
  }

  onSuccess(cleanUp: Action): void {
    this.cleanUps.push(cleanUp);
  }

  async succeed(): Promise<void> {
    for (const cleanUp of this.cleanUps) await cleanUp();
  }

  /** Gives what could not be undone. */
  async undo(): Promise<string[]> {
    const failures: string[] = [];
    for (const action of [...this.undos, ...this.revivals]) {
      try {
        await action();
      } catch (error) {
        failures.push(messageOf(error));
      }
    }
    return failures;
  }
}
