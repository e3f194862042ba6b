/** A map of bounded size. When it is full, the lighter half of its values is let go. */
export class Largest<T> {
  private kept = new Map<string, T>();
  /** Nothing has been let go. */
  isComplete = true;

  constructor(
    private readonly weightOf: (value: T) => number,
    private readonly capacity = 10_000,
  ) {}

  get(key: string): T | undefined {
    return this.kept.get(key);
  }

  add(key: string, value: T): T {
    if (this.kept.size >= this.capacity) this.thin();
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
    const half = weights.length >> 1;
    const median = weights[half] ?? 0;
    let equals = half - weights.indexOf(median);
    for (const [key, value] of this.kept) {
      const weight = this.weightOf(value);
      if (weight < median || (weight === median && equals-- > 0)) this.kept.delete(key);
    }
    this.isComplete = false;
  }
}
