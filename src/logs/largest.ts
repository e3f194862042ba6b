const CAPACITY = 10_000;
/** Once keys come and go, few are kept: those that live through a garbage collection or two make the heap grow. */
const CROWDED_CAPACITY = 2000;

/** A map of bounded size. When it is full, the lighter of its values are let go. */
export class Largest<T> {
  private kept = new Map<string, T>();
  /** Nothing has been let go. */
  isComplete = true;

  constructor(private readonly weightOf: (value: T) => number) {}

  get(key: string): T | undefined {
    return this.kept.get(key);
  }

  add(key: string, value: T): T {
    if (this.kept.size >= (this.isComplete ? CAPACITY : CROWDED_CAPACITY)) this.thin();
    this.kept.set(key, value);
    return value;
  }

  /** The heaviest first. */
  values(): T[] {
    return [...this.kept.values()].sort((a, b) => this.weightOf(b) - this.weightOf(a));
  }

  /** Of equals the older go, which gives a newcomer the time to come again. */
  private thin(): void {
    const weights = Float64Array.from(this.kept.values(), this.weightOf).sort();
    const surplus = weights.length - CROWDED_CAPACITY / 2;
    const least = weights[surplus] ?? 0;
    let equals = surplus - weights.indexOf(least);
    const kept = new Map<string, T>();
    for (const [key, value] of this.kept) {
      const weight = this.weightOf(value);
      if (weight > least || (weight === least && equals-- <= 0)) kept.set(key, value);
    }
    this.kept = kept;
    this.isComplete = false;
  }
}
