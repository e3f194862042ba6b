const MOST = 4096;

/** A pure function that keeps its latest results. Its arguments are an agent's, so it keeps only so many. */
export function remembered<T>(compute: (text: string) => T): (text: string) => T {
  const known = new Map<string, T>();
  return (text) => {
    let result = known.get(text);
    if (result !== undefined) return result;
    if (known.size >= MOST) known.clear();
    result = compute(text);
    known.set(text, result);
    return result;
  };
}
