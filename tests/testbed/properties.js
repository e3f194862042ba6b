// In CI a property is tried a fixed number of times from a fixed seed. bin/fuzz.js gives it a time and a new seed instead.
import fc from 'fast-check';

const { FUZZ_SECONDS, FUZZ_SEED = 1 } = process.env;

/** A failure shows the seed and the smallest input that was found. */
export async function holds(t, property, numRuns = 300) {
  const effort = FUZZ_SECONDS ? { numRuns: 2 ** 30, interruptAfterTimeLimit: FUZZ_SECONDS * 1000 } : { numRuns };
  const details = await fc.check(property, { seed: Number(FUZZ_SEED), ...effort });
  const report = details.failed ? `${fc.defaultReportMessage(details)}\n${details.errorInstance?.stack}` : '';
  t.ok(!details.failed, 'it holds', { report: report.slice(0, 4000) });
  if (FUZZ_SECONDS) console.error(`${`${details.numRuns}`.padStart(9)} runs: ${t.name}`);
}

export const cuts = fc.array(fc.nat(), { maxLength: 12 });

/** The bytes in pieces, some of which may be empty. */
export function cut(bytes, offsets) {
  const edges = [0, ...offsets.map((at) => at % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  return edges.slice(1).map((end, index) => Buffer.from(bytes.subarray(edges[index], end)));
}

/** A text made of these pieces. */
export const joined = (pieces, maxLength = 12) =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: 'max' }).map((parts) => parts.join(''));

/** Texts of bytes with a few slips: something left out, put in or both. */
export function damaged(texts, pieces) {
  const byte = fc.nat(255).map((code) => String.fromCharCode(code));
  const slip = fc.tuple(fc.nat(), fc.nat(2), fc.oneof(fc.constantFrom('', ...pieces), byte));
  return fc.tuple(texts, fc.array(slip, { maxLength: 3 })).map(([text, slips]) =>
    slips.reduce((before, [at, length, put]) => {
      const start = at % (before.length + 1);
      return before.slice(0, start) + put + before.slice(start + length);
    }, text),
  );
}
