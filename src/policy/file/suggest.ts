import { closest, distance } from 'fastest-levenshtein';

/** The known word that a wrong one was probably meant to be. */
export function likelyWord(written: string, known: readonly string[]): string | undefined {
  const word = written.toLowerCase();
  const likely = closest(word, known);
  if (distance(word, likely.toLowerCase()) <= Math.min(3, Math.ceil(likely.length / 2))) return likely;
  return known.find((candidate) => word.startsWith(candidate));
}
