import { exists, inspect, listDirectory } from '../../host/files/files.js';
import { type Finding, type Probe, unlessAny } from '../probe.js';

const NAMED_BY_USER = [
  '/var/spool/cron/crontabs',
  '/var/spool/cron/tabs',
  '/var/spool/cron',
  '/var/lib/systemd/linger',
];
const OWNED_BY_USER = ['/var/spool/cron/atjobs', '/var/spool/at', '/var/spool/atd'];

export const otherStarts: Probe = {
  code: 'other-starts',
  title: 'Nothing starts the sandbox user outside the wrapper',
  fix: 'Delete that file. The agent cannot make one itself.',
  run({ profile: { user, uid } }): Finding {
    const jobs = OWNED_BY_USER.flatMap((directory) => listDirectory(directory).map((name) => `${directory}/${name}`));
    const found = [
      ...NAMED_BY_USER.map((directory) => `${directory}/${user}`).filter(exists),
      ...jobs.filter((path) => inspect(path)?.uid === uid),
    ];
    return unlessAny(
      found.map((path) => `${path} starts it`),
      'no crontab, at job or lingering',
    );
  },
};
