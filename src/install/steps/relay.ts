import fs from 'node:fs';
import { grantReading, namedEntries } from '../../host/files/acl.js';
import { exists, inspect, remove, rootOwned, sha256 } from '../../host/files/files.js';
import { paths, profilePaths } from '../../host/paths.js';
import { relayService } from '../../host/services/services.js';
import { everyOperator, type Profile } from '../../host/site.js';
import { LAUNCH_LOGS } from '../../logs/launches.js';
import { relayStatus } from '../../relay/control/client.js';
import { type RelaySettings, SETTINGS_VERSION } from '../../relay/settings.js';
import type { Context, PlannedPolicy } from '../context.js';
import { enforcedText } from '../enforce/enforce.js';
import { limitsInForce } from '../enforce/limits.js';
import { secretIndexFiles } from '../enforce/secrets.js';
import { tellRelay } from '../enforce/tell-relay.js';
import { keptPath } from '../kept.js';
import type { Step, Task } from '../step.js';
import { dataDirectory } from '../tasks/data.js';
import { innerDirectory, tree } from '../tasks/directory.js';
import { changingFile, fixedFile, shown } from '../tasks/file.js';
import { service } from '../tasks/service.js';

function logReaders({ site, earlier }: Context, directory: string): Task {
  const uids = everyOperator(site).map(({ uid }) => uid);
  const wanted = uids.flatMap((uid) => [`user:${uid}:r-x`, `default:user:${uid}:r--`]).sort();
  return {
    action: `let operators read ${directory}`,
    isDone: async () => exists(directory) && `${(await namedEntries(directory)).sort()}` === `${wanted}`,
    async apply(attempt): Promise<void> {
      if (earlier)
        attempt.onFailure(() =>
          grantReading(
            directory,
            everyOperator(earlier.site).map(({ uid }) => uid),
          ),
        );
      await grantReading(directory, uids);
    },
  };
}

/** It lies in the relay's directory, so whatever else has its name is put aside, and never followed. */
const launchLogs: Task = {
  action: `make ${LAUNCH_LOGS}`,
  isDone(): boolean {
    const stats = inspect(LAUNCH_LOGS);
    return stats?.isDirectory() === true && stats.uid === 0;
  },
  apply(attempt): void {
    if (exists(LAUNCH_LOGS)) fs.renameSync(LAUNCH_LOGS, `${LAUNCH_LOGS}.${Date.now()}`);
    attempt.onFailure(() => remove(LAUNCH_LOGS));
    fs.mkdirSync(LAUNCH_LOGS, 0o750);
  },
};

function relayTasks(profile: Profile, context: Context, program: Step): Task[] {
  const { site } = context;
  const files = profilePaths(profile.name);
  const values: RelaySettings = { version: SETTINGS_VERSION, ports: profile.ports };
  const content = `${JSON.stringify(values, null, 2)}\n`;
  const settings = shown({ path: files.relaySettings, content, access: rootOwned(0o644) }, fixedFile);
  const isReady = async (): Promise<boolean> => (await relayStatus(profile.name)) !== undefined;
  return [
    settings,
    dataDirectory(files.secrets, `secrets-${profile.name}`, { mode: 0o700, uid: site.relay.uid, gid: site.relay.gid }),
    ...secretIndexFiles(profile.name, exists(files.secrets) ? files.secrets : keptPath(`secrets-${profile.name}`)).map(
      (spec) => changingFile(spec),
    ),
    innerDirectory(files.runtime, { mode: 0o711, uid: site.relay.uid, gid: site.relay.gid }),
    ...service({ name: relayService(profile.name), uses: [...program.tasks, settings], isReady }, context),
  ];
}

const inForce = ({ profile, policy }: PlannedPolicy): Task => ({
  action: 'put the policy in force',
  isDone: async () => (await relayStatus(profile))?.digest === sha256(enforcedText(policy)),
  async apply(attempt): Promise<void> {
    attempt.afterUndoing(() => tellRelay(profile));
    await tellRelay(profile);
  },
});

export function relay(context: Context, program: Step): Step {
  const { site, policies } = context;
  return {
    title: 'Start the relay',
    tasks: [
      dataDirectory(paths.logs, 'logs', { mode: 0o750, uid: site.relay.uid, gid: site.relay.gid }),
      launchLogs,
      logReaders(context, paths.logs),
      logReaders(context, LAUNCH_LOGS),
      innerDirectory(paths.secrets, rootOwned(0o700)),
      dataDirectory(paths.snapshots, 'snapshots', rootOwned(0o700)),
      tree(paths.runtime),
      ...site.profiles.flatMap((profile) => relayTasks(profile, context, program)),
      ...policies.map(({ profile, policy }) => limitsInForce(profile, policy)),
      ...policies.map(inForce),
    ],
  };
}
