// The relay's side of print_denials in templates/launch/launch.sh. The agent can speak this too, so all that a watch holds is bounded, and a
// notice says no more of a denial than its refusal did.

import type { Socket } from 'node:net';
import { advise } from '../../host/advice.js';
import { currentLocalNames, isLookUpNoise } from '../dns/look-up-noise.js';
import { OPENING_TIME } from '../limits.js';
import { peek } from '../listen/peek.js';
import { closeWith } from '../upstream/pipe.js';
import { isHeld, type Logged, wentUnanswered } from './decision-log.js';
import type { Blocked } from './notice.js';

const WATCH = 'AGENTGUARD WATCH\n';
const END = 'AGENTGUARD END\n';
const ALERT = 'AGENTGUARD BLOCKED\n';
const tooMany = (profile: string): string => `sandbox-exec: too many launches were running to note what was blocked.
  See it with: ${advise(profile, 'logs', '--blocked')}
`;

const MAX_WATCHES = 256;
const MAX_TARGETS = 64;

interface Watch {
  blocked: Map<string, Blocked>;
  hasMore: boolean;
}

/** Whether the bytes begin with a text, or undefined while they still might. */
function begins(bytes: Buffer, text: string): boolean | undefined {
  const start = bytes.toString('latin1', 0, text.length);
  return start === text || (text.startsWith(start) ? undefined : false);
}

/** Notes denials for each launch that is running. */
export class Watches {
  private readonly open = new Map<Socket, Watch>();

  constructor(
    private readonly profile: string,
    /** Whether a name is allowed, or is blocked without a word. */
    private readonly isUnremarkable: (name: string) => boolean,
  ) {}

  /** Serves a connection to the proxy port that asks to watch, and passes on any other. */
  async serve(client: Socket, otherwise: (client: Socket) => void): Promise<void> {
    const isWatch = await peek(client, (bytes) => begins(bytes, WATCH), OPENING_TIME);
    if (isWatch === undefined) return void client.destroy();
    if (!isWatch) return otherwise(client);
    if (this.open.size >= MAX_WATCHES) return closeWith(client, ALERT + tooMany(this.profile));

    const watch: Watch = { blocked: new Map(), hasMore: false };
    this.open.set(client, watch);
    const hasEnded = await peek(client, (bytes) => begins(bytes, WATCH + END));
    this.open.delete(client);
    if (!hasEnded || watch.blocked.size === 0) return void client.destroy();
    // On demand, since it brings the list of public suffixes.
    const { noticeOf } = await import('./notice.js');
    closeWith(client, noticeOf(this.profile, this.distinct([...watch.blocked.values()]), watch.hasMore));
  }

  /** Called before the client is refused, so that the alert is there by the time its command has ended. */
  note(entry: Logged): void {
    const { verdict, trial, via, host, port, reason: logged, path } = entry;
    if (verdict === 'allow' || trial || isHeld(entry) || logged === 'telemetry' || this.open.size === 0) return;
    if (via === 'dns' && (!host || isLookUpNoise(host, currentLocalNames(), this.isUnremarkable))) return;
    // The notice must not advise a rule for the whole of a host that has path rules.
    const reason = path !== undefined ? 'path-not-allowed' : wentUnanswered(entry) ? 'default' : logged;
    const key = `${host} ${port}`;
    for (const [client, watch] of this.open) {
      if (watch.blocked.size === 0) client.write(ALERT);
      const count = (watch.blocked.get(key)?.count ?? 0) + 1;
      if (count > 1 || watch.blocked.size < MAX_TARGETS) watch.blocked.set(key, { host, port, reason, count });
      else watch.hasMore = true;
    }
  }

  /** Without the look-ups that only repeat another entry. */
  private distinct(blocked: Blocked[]): Blocked[] {
    const isBlocked = (name: string): boolean => blocked.some(({ host }) => host === name);
    const hasPort = (name: string): boolean => blocked.some(({ host, port }) => host === name && port);
    return blocked.filter(
      ({ host, port }) => !host || port || !(hasPort(host) || isLookUpNoise(host, currentLocalNames(), isBlocked)),
    );
  }
}
