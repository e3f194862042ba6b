// The operator's sign-in file is the only record of their tokens. It is read for every request, and a refresh is written
// back to it, so their own agent and the sandbox's can take turns in refreshing.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { writeAtomically } from '../../host/files/files.js';
import { messageOf, printable } from '../../host/problem.js';
import { waitUntil } from '../../host/wait.js';
import type { TokenReply, TokenRequest } from '../../relay/control/lend-channel.js';
import { readTokenReply } from '../../secrets/oauth.js';
import { isKey } from '../../secrets/parse.js';
import type { Fields, Refresh, SignInFile } from '../agent.js';
import { tokenIn } from '../credentials.js';
import { merged, nested, valueAt } from '../fields.js';
import { readFields, written } from '../formats.js';
import { claimsOf } from '../jwt.js';
import { withAgentLock, withFileLock } from './locks.js';
import type { FromProgram } from './program-fields.js';

/** Agents refresh some minutes ahead. By being later, this seldom meets a running one at the token URL. */
const AHEAD_MS = 60_000;
/** So that an agent that retries cannot have us hammer the token URL. */
const PAUSE_AFTER_FAILURE_MS = 2000;
/** For an agent that is writing the file just now, or is about to. */
const WRITE_MS = 500;

export interface Means {
  post(request: TokenRequest): Promise<TokenReply>;
  programFields(wanted: FromProgram): Record<string, string>;
}

interface State {
  fields: Fields;
  token: string;
  /** In milliseconds. Infinite where the file does not say. */
  left: number;
}

export class SignIn {
  private refreshing: Promise<void> | undefined;

  constructor(
    private readonly path: string,
    private readonly layout: SignInFile,
    private readonly means: Means,
  ) {}

  async accessToken(): Promise<string> {
    await waitUntil(() => this.tryRead() !== undefined, WRITE_MS);
    const { refresh } = this.layout;
    const { token, left } = this.read();
    if (!refresh || left > AHEAD_MS) return token;
    try {
      await this.refreshOnce(refresh);
      return this.read().token;
    } catch (error) {
      // The token URL refuses the second of two refreshes, and the operator's own agent may have made the first.
      const isUsable = (): boolean => (this.tryRead()?.left ?? 0) > 0;
      if (await waitUntil(isUsable, WRITE_MS)) return this.read().token;
      const cause = messageOf(error);
      throw new Error(`${printable(this.path)} has expired, and ${cause}. Sign in again outside the sandbox`);
    }
  }

  /** Resolves when no refresh is under way. */
  async settled(): Promise<void> {
    await Promise.allSettled([this.refreshing]);
  }

  private read(): State {
    const fields = readFields(this.path);
    const token = tokenIn(fields, this.layout);
    if (!fields || !isKey(token)) throw new Error(`${printable(this.path)} no longer holds a sign-in`);
    const place = this.layout.refresh?.expiresAt;
    const end = place ? Number(valueAt(fields, place)) : Number(claimsOf(token).exp) * 1000;
    return { fields, token, left: Number.isNaN(end) ? Number.POSITIVE_INFINITY : end - Date.now() };
  }

  private tryRead(): State | undefined {
    try {
      return this.read();
    } catch {
      return undefined;
    }
  }

  private refreshOnce(refresh: Refresh): Promise<void> {
    if (!this.refreshing) {
      const clear = (): void => {
        this.refreshing = undefined;
      };
      const { lock } = refresh;
      const work = (): Promise<void> => this.refresh(refresh);
      this.refreshing = withFileLock(
        this.path,
        lock ? () => withAgentLock(join(dirname(this.path), lock), work) : work,
      );
      this.refreshing.then(clear, () => setTimeout(clear, PAUSE_AFTER_FAILURE_MS).unref());
    }
    return this.refreshing;
  }

  private async refresh(refresh: Refresh): Promise<void> {
    const { fields, left } = this.read();
    if (left > AHEAD_MS) return;
    const spent = valueAt(fields, refresh.refreshToken);
    if (!isKey(spent)) throw new Error('it holds no refresh token');
    const file = fs.realpathSync(this.path);
    // A token that is spent and cannot be replaced would sign the operator out.
    for (const path of [file, dirname(file)]) fs.accessSync(path, fs.constants.W_OK);

    const asked = Date.now();
    const reply = readTokenReply(await this.means.post(this.request(refresh, fields, spent)));
    const latest = this.tryRead()?.fields ?? (fs.existsSync(file) ? fields : undefined);
    // The operator has signed out or in meanwhile, and that counts.
    if (!latest || valueAt(latest, refresh.refreshToken) !== spent) return;
    const changes = [
      [this.layout.token, reply.accessToken],
      [refresh.refreshToken, reply.refreshToken],
      [refresh.idToken, reply.idToken],
      [refresh.expiresAt, asked + reply.lifetime],
      [refresh.refreshedAt, new Date(asked).toISOString()],
    ] as const;
    const next = changes.reduce(
      (all, [path, value]) => (typeof path === 'string' && value ? merged(all, nested(path, value)) : all),
      latest,
    );
    writeAtomically(file, written(file, next), { mode: fs.statSync(file).mode & 0o777, uid: -1, gid: -1 });
  }

  private request({ url, encoding, fields, fromProgram }: Refresh, signIn: Fields, token: string): TokenRequest {
    const all = {
      grant_type: 'refresh_token',
      refresh_token: token,
      ...fields(signIn),
      ...(fromProgram && this.means.programFields(fromProgram)),
    };
    return encoding === 'json'
      ? { url, type: 'application/json', body: JSON.stringify(all) }
      : { url, type: 'application/x-www-form-urlencoded', body: `${new URLSearchParams(all)}` };
  }
}
