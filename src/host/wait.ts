import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until the condition holds or the time is up, and says which it was. */
export async function waitUntil(
  condition: () => boolean | Promise<boolean>,
  milliseconds: number,
  pause = 15,
): Promise<boolean> {
  const deadline = performance.now() + milliseconds;
  while (!(await condition())) {
    if (performance.now() > deadline) return false;
    await sleep(pause);
  }
  return true;
}
