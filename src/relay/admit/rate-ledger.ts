import fs from 'node:fs';
import { readText } from '../../host/files/files.js';

const LEDGER_VERSION = 1;
/** The file is written anew once it has grown by this many lines. */
const GROWTH = 4096;

/** An amount that counts against a limit until it expires, in milliseconds since the epoch. */
export interface Use {
  amount: number;
  expires: number;
}

export const ledgerOf = (decisionLog: string): string => decisionLog.replace(/decisions(?=[^/]*$)/, 'rates');

const lineOf = (key: string, use: Use): string => `${JSON.stringify({ version: LEDGER_VERSION, key, ...use })}\n`;

function parseLine(text: string): Partial<Use & { version: number; key: string }> {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}

const isAmount = (value: unknown): value is number => Number.isSafeInteger(value) && Number(value) > 0;

/** What each limit has used. An amount is in the file before it goes out, so no death of the relay gives it back. */
export class RateLedger {
  private uses: Map<string, Use[]> | undefined;
  private descriptor: number | undefined;
  private grown = 0;

  constructor(private readonly path: string) {}

  /** Those that still count, the first to expire first. Throws where the file cannot be read. */
  usesOf(key: string, now: number): Use[] {
    this.uses ??= this.read();
    const live = (this.uses.get(key) ?? []).filter(({ expires }) => expires > now);
    this.uses.set(key, live);
    return live;
  }

  /** Throws where it cannot be stored. */
  add(key: string, use: Use, now: number): void {
    const uses = this.usesOf(key, now);
    try {
      if (this.descriptor === undefined || this.grown >= GROWTH) this.rewrite(now);
      fs.writeFileSync(this.descriptor as number, lineOf(key, use));
    } catch (error) {
      // It may end in half a line now, so the next use writes it anew.
      this.close();
      throw error;
    }
    this.grown++;
    merge(uses, use);
  }

  private read(): Map<string, Use[]> {
    const uses = new Map<string, Use[]>();
    let damaged = 0;
    for (const text of (readText(this.path) ?? '').split('\n')) {
      if (text.trim() === '') continue;
      const { version = 0, key, amount, expires } = parseLine(text.trim());
      if (version > LEDGER_VERSION) throw new Error(`${this.path} is from a newer release`);
      if (version !== LEDGER_VERSION || typeof key !== 'string' || !isAmount(amount) || !isAmount(expires)) damaged++;
      else uses.set(key, merge(uses.get(key) ?? [], { amount, expires }));
    }
    if (damaged > 0) console.error(`passed over ${damaged} damaged lines of ${this.path}`);
    return uses;
  }

  private rewrite(now: number): void {
    this.close();
    const lines = [...(this.uses ?? [])].flatMap(([key, uses]) =>
      uses.filter(({ expires }) => expires > now).map((use) => lineOf(key, use)),
    );
    const draft = `${this.path}.draft`;
    this.descriptor = fs.openSync(draft, 'w', 0o640);
    fs.writeFileSync(this.descriptor, lines.join(''));
    fs.fsyncSync(this.descriptor);
    fs.renameSync(draft, this.path);
    this.grown = 0;
  }

  private close(): void {
    if (this.descriptor !== undefined) fs.closeSync(this.descriptor);
    this.descriptor = undefined;
  }
}

function merge(uses: Use[], use: Use): Use[] {
  const before = uses.findLastIndex(({ expires }) => expires <= use.expires);
  const same = uses[before];
  if (same?.expires === use.expires) same.amount += use.amount;
  else uses.splice(before + 1, 0, { ...use });
  return uses;
}
