interface Place<T> {
  member: T;
  index: number;
}

/**
 * A collection that thousands join and leave each second. A Map or Set would not do: the tables that it has outgrown
 * keep those that left alive until a full collection, which costs a busy relay a tenth of its time.
 */
export class Roster<T> {
  private readonly places: Place<T>[] = [];

  /** Gives the function that takes it off again, which may be called twice. */
  add(member: T): () => void {
    const { places } = this;
    const place = { member, index: places.length };
    places.push(place);
    return () => {
      if (places[place.index] !== place) return;
      const last = places.pop() as Place<T>;
      if (last === place) return;
      last.index = place.index;
      places[place.index] = last;
    };
  }

  /** A copy, so that members may leave while it is gone through. */
  get members(): T[] {
    return this.places.map(({ member }) => member);
  }
}
