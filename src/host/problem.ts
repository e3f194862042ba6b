/** A failure that the person at the keyboard can act on: what is wrong, and what to do about it. */
export class Problem extends Error {
  constructor(
    cause: string,
    readonly fix?: string,
    readonly exitCode: 1 | 2 = 1,
  ) {
    super(cause);
  }
}

export const usageProblem = (cause: string, fix?: string): Problem => new Problem(cause, fix, 2);

export const REPAIR = 'Repair it with: agentguard install';

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;

/** Writes control, format and line-breaking characters as escapes, so that text cannot drive a terminal. */
export const printable = (text: string): string =>
  text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);

/** Input of unknown origin, as it may stand in a message. */
export const quoted = (text: string): string => `"${printable(text.length > 120 ? `${text.slice(0, 120)}…` : text)}"`;
