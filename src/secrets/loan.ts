import type { LentSecret } from './secret.js';

/** Asks an operator's running `agentguard start` for the present value of a secret. */
export type Borrow = (secret: LentSecret) => Promise<string>;

/** No value could be had, for a cause that the message gives. */
export class NotLent extends Error {}

const VALUES_KEPT = 8;

/** The relay's side of a lent secret. It asks for every request, so that it never sends a token that was replaced. */
export class Loan {
  /** The latest values, which a server may still echo. */
  values: string[] = [];

  constructor(
    private readonly secret: LentSecret,
    private readonly borrow: Borrow,
    private readonly onNewValues: () => void,
  ) {}

  async accessToken(): Promise<string> {
    const value = await this.borrow(this.secret);
    if (!this.values.includes(value)) {
      this.values = [value, ...this.values].slice(0, VALUES_KEPT);
      this.onNewValues();
    }
    return value;
  }
}
