import { paths } from '../../host/paths.js';
import { REPAIR } from '../../host/problem.js';
import { tryRun } from '../../host/programs/run.js';
import { type Finding, fail, type Probe, pass } from '../probe.js';
import { fileFault } from './files.js';

export const rollback: Probe = {
  code: 'rollback',
  title: 'There is a way back',
  fix: REPAIR,
  async run({ files, profile }): Promise<Finding> {
    const fault = fileFault(paths.rollback, files[paths.rollback]);
    if (fault) return fail(fault);
    const { ok, stdout } = await tryRun([paths.rollback, '--dry-run']);
    const findsInstall = ok && stdout.includes(`delete the account ${profile.user}`);
    return findsInstall
      ? pass(`a dry run of ${paths.rollback} finds the install`)
      : fail(`${paths.rollback} does not find the install`);
  },
};
