// Node 20's mock timers cannot be refreshed, and clearing one that has fired takes another out of their queue.
import { mock } from 'node:test';

/** Runs `work` with timers that move only when it calls its argument. */
export async function withClock(work) {
  const timers = new Set();
  let now = 0;

  function start(fire, delay, repeats) {
    const timer = {
      fire,
      unref: () => timer,
      refresh() {
        timers.add(Object.assign(timer, { due: now + delay }));
        return timer;
      },
      repeats,
    };
    return timer.refresh();
  }

  function tick(time) {
    const end = now + time;
    for (;;) {
      const [next] = [...timers].filter(({ due }) => due <= end).sort((a, b) => a.due - b.due);
      now = next?.due ?? end;
      if (!next) return;
      if (next.repeats) next.refresh();
      else timers.delete(next);
      next.fire();
    }
  }

  const clearReal = clearTimeout;
  const clear = (timer) => timers.delete(timer) || clearReal(timer);
  const mocks = Object.entries({
    setTimeout: (fire, delay) => start(fire, delay, false),
    setInterval: (fire, delay) => start(fire, delay, true),
    clearTimeout: clear,
    clearInterval: clear,
  }).map(([name, fake]) => mock.method(globalThis, name, fake));
  try {
    return await work(tick);
  } finally {
    for (const one of mocks) one.mock.restore();
  }
}
