import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until the condition holds or the time is up, and says which it was. */
export async function waitUntil(
  condition: () => boolean | Promise<boolean>,
  milliseconds: number,
  pause = 15,
): Promise<boolean> {
  const deadline = performance.now() + milliseconds;
  for (;;) {
    // A try that began in time may have failed only because this process was busy, so the last one begins after it.
    const isLast = performance.now() > deadline;
    if (await condition()) return true;
    if (isLast) return false;
    await sleep(pause);
  }
}
