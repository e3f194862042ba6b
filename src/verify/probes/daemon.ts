import { randomBytes } from 'node:crypto';
import { inspect } from '../../host/files/files.js';
import { paths, profilePaths } from '../../host/paths.js';
import { REPAIR } from '../../host/problem.js';
import { tryRun } from '../../host/programs/run.js';
import { recentLaunchLines } from '../../logs/launch-writer.js';
import { type Finding, fail, type Probe, unlessAny } from '../probe.js';
import { commandAs } from '../roles.js';

export const daemon: Probe = {
  code: 'daemon',
  title: 'The daemon admits and logs each launch, and takes orders from root alone',
  fix: REPAIR,
  async run({ site, profile }): Promise<Finding> {
    const word = `probe-${randomBytes(6).toString('hex')}`;
    const launch = await tryRun(commandAs('wrapped', site, profile, ['true', word]));
    if (!launch.ok) return fail(launch.stderr.split('\n')[0] as string);
    const isOpen = (path: string, bits: number): boolean => {
      const stats = inspect(path);
      return stats?.uid !== 0 || (stats.mode & bits) !== 0;
    };
    const { launches } = profilePaths(profile.name);
    const faults = [
      ...(recentLaunchLines(profile.name).includes(word) ? [] : ['a command ran, and is not in the launch log']),
      ...(isOpen(paths.daemonControl, 0o077) ? [`${paths.daemonControl} is missing, or open to others than root`] : []),
      ...(isOpen(launches, 0o067) ? [`others than root can list or write ${launches}`] : []),
    ];
    return unlessAny(faults, 'a launch was in the log before it ended');
  },
};
