// The ACLs that must follow what appears on the host: on its services' sockets, and beside a workspace without the view.
import { basename, dirname } from 'node:path';
import { denyUser } from '../../host/files/acl.js';
import { rawName } from '../../host/files/directory.js';
import { unlessMissing } from '../../host/files/files.js';
import { hostSocketPaths, hostSockets } from '../../view/hidden.js';
import type { ViewSettings } from '../../view/settings.js';
import { passagesOf, sealPassages } from '../../workspaces/acl/passages.js';
import { recordsOf } from '../../workspaces/records.js';
import { Job } from '../job.js';
import { Watch } from '../watch.js';

/** While a grant or a revoke is under way. */
const TRY_AGAIN = 50;

export function closeHostSockets(uids: number[]): void {
  for (const path of hostSockets()) for (const uid of uids) unlessMissing(() => denyUser(path, uid));
}

/** False where it must be tried again. */
export const sealWorkspaces = (profile: string): boolean => recordsOf(profile).map(sealPassages).every(Boolean);

export class AclUpkeep {
  private profiles: ViewSettings[] = [];
  private readonly sockets = hostSocketPaths();
  private readonly closing = new Job("close the host's sockets", () => this.closeSockets());
  private readonly sealing = new Job(
    'close what lies beside a workspace',
    () => this.seal(),
    (duration) => duration,
  );
  // A service that restarts makes its socket anew, without our entry, and may make the directory too.
  private readonly socketWatch = new Watch(
    () => this.closing.request(),
    (name) => this.sockets.some((path) => basename(path) === name || basename(dirname(path)) === name),
  );
  private readonly passageWatch = new Watch(() => this.sealing.request());

  follow(profiles: ViewSettings[]): Promise<unknown> {
    this.profiles = profiles;
    this.passageWatch.set(this.withoutView.flatMap(recordsOf).flatMap(passagesOf).map(rawName));
    return Promise.all([this.closing.now(), this.sealing.now()]);
  }

  private get withoutView(): string[] {
    return this.profiles.filter(({ bwrap }) => !bwrap).map(({ name }) => name);
  }

  private closeSockets(): void {
    this.socketWatch.set(this.sockets.map(dirname));
    closeHostSockets(this.profiles.map(({ sandbox }) => sandbox.uid));
  }

  private seal(): void {
    if (!this.withoutView.map(sealWorkspaces).every(Boolean)) setTimeout(() => this.sealing.request(), TRY_AGAIN);
  }
}
