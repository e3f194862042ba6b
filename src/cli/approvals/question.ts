import { summaryOf, type Waiting } from '../../relay/admit/waiting.js';

/** In milliseconds. A key that comes sooner after something was shown was meant for something else. */
export const READING_TIME = 800;

/** All that an operator is shown of a request, so two with the same likeness are one question. */
const likenessOf = (one: Waiting): string => JSON.stringify([one.profile, summaryOf(one), one.rule, one.always]);

/** A held request that is on the screen, and those like it. */
export class Question {
  private shown: { one: Waiting; at: number }[];

  constructor(
    readonly subject: Waiting,
    now: number,
  ) {
    this.shown = [{ one: subject, at: now }];
  }

  /** How many requests it stands for. At none it is over, also where a like one has come in their place. */
  get size(): number {
    return this.shown.length;
  }

  update(waiting: Waiting[], now: number): void {
    const likeness = likenessOf(this.subject);
    const alike = waiting.filter((one) => likenessOf(one) === likeness);
    const times = new Map(this.shown.map(({ one, at }) => [one.id, at]));
    const isOpen = alike.some(({ id }) => times.has(id));
    this.shown = isOpen ? alike.map((one) => ({ one, at: times.get(one.id) ?? now })) : [];
  }

  /** Those that a key pressed at this time answers. */
  seenBy(time: number): Waiting[] {
    return this.shown.filter(({ at }) => time - at >= READING_TIME).map(({ one }) => one);
  }
}
