/** Launches that build their views at once. More would only slow each other, and all be refused if the daemon died. */
const MOST_AT_ONCE = 8;
/** Milliseconds after which one that is still not ready no longer holds up the next. */
const PATIENCE = 1000;

/** Admits one profile's launches a few at a time, in the order in which they asked. */
export class AdmissionQueue {
  private readonly waiting: (() => void)[] = [];
  private readonly building = new Map<string, NodeJS.Timeout>();

  get isFull(): boolean {
    return this.building.size >= MOST_AT_ONCE;
  }

  enter(key: string): Promise<void> {
    return new Promise((resolve) => {
      const begin = (): void => {
        this.building.set(
          key,
          setTimeout(() => this.leave(key), PATIENCE),
        );
        resolve();
      };
      if (this.isFull) this.waiting.push(begin);
      else begin();
    });
  }

  /** It has started, or never will. */
  leave(key: string): void {
    clearTimeout(this.building.get(key));
    if (this.building.delete(key)) this.waiting.shift()?.();
  }
}
