// Bounded, so that a limit which fails harms nobody. Both use nothing but bash and coreutils.

/** Holds 300 MB, and says so if it can. */
export const MEMORY_HOG = 'head -c 300M /dev/zero | tail -c 300M >/dev/null && echo fed';

/** Tries for 100 processes, and ends at the first that is refused. sh, unlike bash, does not try again. */
export const FORK_STORM = `exec sh -c 'for n in $(seq 100); do sleep 60 >/dev/null 2>&1 & echo $n; done'`;
