import { writeAtomically } from '../host/files/files.js';
import { codeOf, messageOf } from '../host/problem.js';
import { type OAuth, SECRET_VERSION, type Secret, tokenFile } from './secret.js';
import { readStored } from './stored.js';

/** Sends a form over verified TLS, through the address guard. It follows no redirect. */
export type PostForm = (url: string, form: URLSearchParams) => Promise<{ status: number; text: string }>;

interface Tokens {
  version: typeof SECRET_VERSION;
  /** The `updated` of the secret that they came from. */
  source: string;
  refreshToken: string;
  accessToken?: string;
  /** When the token URL was asked. */
  asked: number;
  refreshAt: number;
  expiresAt: number;
}

const MOST_AHEAD = 300_000;
const USUAL_SECONDS = 3600;
/** So that an agent that retries cannot have us hammer the token URL. */
const PAUSE_AFTER_FAILURE = 2000;
const VALUES_KEPT = 8;

const tokenIn = (value: unknown): string | undefined =>
  typeof value === 'string' && /^[ -~]+$/.test(value) ? value : undefined;

function fieldsOf(text: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(text) };
  } catch {
    return Object.fromEntries(new URLSearchParams(text));
  }
}

interface Granted {
  accessToken: string;
  refreshToken: string | undefined;
  idToken: string | undefined;
  /** In milliseconds. */
  lifetime: number;
}

export function readTokenReply({ status, text }: Awaited<ReturnType<PostForm>>): Granted {
  const fields = fieldsOf(text);
  const accessToken = status === 200 ? tokenIn(fields.access_token) : undefined;
  if (!accessToken) {
    // Only the standard's own codes are repeated: the rest of the answer may hold a token.
    const code = /^(invalid|unauthorized|unsupported)_[a-z_]{1,20}$/.exec(`${fields.error}`)?.[0];
    throw new Error(`its token URL answered ${status} with ${code ?? 'no access token'}`);
  }
  const seconds = Number(fields.expires_in);
  return {
    accessToken,
    refreshToken: tokenIn(fields.refresh_token),
    idToken: tokenIn(fields.id_token),
    lifetime: 1000 * (seconds > 0 && Number.isFinite(seconds) ? seconds : USUAL_SECONDS),
  };
}

/** Turns a secret that is a refresh token into access tokens. */
export class TokenSource {
  private tokens: Tokens;
  private refreshing: Promise<void> | undefined;
  private isRetired = false;
  /** The latest tokens, which a server may still echo. */
  values: string[] = [];

  constructor(
    readonly secret: Secret & { oauth: OAuth },
    private readonly directory: string,
    private readonly post: PostForm,
    private readonly onNewValues: () => void,
  ) {
    this.tokens = {
      version: SECRET_VERSION,
      source: secret.updated,
      refreshToken: secret.value,
      asked: 0,
      refreshAt: 0,
      expiresAt: 0,
    };
    this.takeSaved();
  }

  /** Waits only where the token in hand has expired. */
  async accessToken(): Promise<string> {
    const now = Date.now();
    if (now >= this.tokens.refreshAt && !this.refreshing && this.takeSaved()) this.onNewValues();
    if (now >= this.tokens.refreshAt && !this.refreshing) {
      const clear = (): void => {
        this.refreshing = undefined;
      };
      this.refreshing = this.refresh();
      this.refreshing.then(clear, () => setTimeout(clear, PAUSE_AFTER_FAILURE).unref());
    }
    if (now >= this.tokens.expiresAt) await this.refreshing;
    return this.tokens.accessToken as string;
  }

  /** Its secret was replaced or removed, so a refresh under way must not write the file. */
  retire(): void {
    this.isRetired = true;
  }

  /** The relay of a run shares the file with that of its profile, and either may have rotated the token. */
  private takeSaved(): boolean {
    const saved = readStored<Tokens>(tokenFile(this.directory, this.secret.name));
    const isNewer = saved?.source === this.secret.updated && saved.asked > this.tokens.asked;
    if (isNewer) this.take(saved);
    return isNewer;
  }

  private take(tokens: Tokens): void {
    this.tokens = tokens;
    const values = [tokens.refreshToken, tokens.accessToken ?? [], this.values].flat();
    this.values = [...new Set(values)].slice(0, VALUES_KEPT);
  }

  private form(): URLSearchParams {
    const { oauth, clientSecret } = this.secret;
    const fields = {
      grant_type: 'refresh_token',
      refresh_token: this.tokens.refreshToken,
      client_id: oauth.clientId,
      client_secret: clientSecret,
      scope: oauth.scope,
    };
    return new URLSearchParams(
      Object.entries(fields).filter((field): field is [string, string] => field[1] !== undefined),
    );
  }

  private async refresh(): Promise<void> {
    const asked = Date.now();
    const { accessToken, refreshToken, lifetime } = readTokenReply(
      await this.post(this.secret.oauth.tokenUrl, this.form()),
    );
    this.take({
      ...this.tokens,
      accessToken,
      refreshToken: refreshToken ?? this.tokens.refreshToken,
      asked,
      refreshAt: asked + lifetime - Math.min(lifetime / 5, MOST_AHEAD),
      expiresAt: asked + lifetime,
    });
    this.onNewValues();
    if (!this.isRetired) this.save();
  }

  private save(): void {
    const access = { mode: 0o600, uid: -1, gid: -1 };
    try {
      writeAtomically(tokenFile(this.directory, this.secret.name), JSON.stringify(this.tokens), access);
    } catch (error) {
      console.error(
        `the tokens of ${this.secret.name} last only until a restart: ${codeOf(error) ?? messageOf(error)}`,
      );
    }
  }
}
