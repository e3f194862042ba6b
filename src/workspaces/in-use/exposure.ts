// When launches could write a tree, and so which of its files an agent may have changed.

/** In milliseconds since the epoch. */
export interface Exposure {
  /** When the first launch began. */
  since: number;
  /** The spans since then in which none ran. The last has no end while that is so. */
  pauses: { from: number; to?: number }[];
}

/** A file's time comes from a clock that can lag by one tick of the kernel's. */
const TICK = 10;
/** Some file systems keep whole seconds, or even ones. */
const COARSEST = 2000;
const MOST_PAUSES = 50;

export const exposedFrom = (time: number): Exposure => ({ since: time - TICK, pauses: [] });

export function pause(exposure: Exposure): void {
  const isPaused = exposure.pauses.length > 0 && exposure.pauses.at(-1)?.to === undefined;
  if (!isPaused) exposure.pauses = [...exposure.pauses, { from: Date.now() + 1 }].slice(-MOST_PAUSES);
}

export function resume({ pauses }: Exposure): void {
  const last = pauses.at(-1);
  if (last) last.to ??= Date.now() - TICK;
}

/** False for what last changed before the first launch, and for what was made and finished within one pause. */
export function mayBeAgents({ since, pauses }: Exposure, born: number, changed: number): boolean {
  const latest = changed % 1000 === 0 ? changed + COARSEST : changed;
  return latest >= since && !pauses.some(({ from, to = Number.POSITIVE_INFINITY }) => born >= from && latest <= to);
}
