import { isWithin } from '../../host/paths.js';
import { REPAIR } from '../../host/problem.js';
import { type Finding, type Probe, unlessAny } from '../probe.js';

export const view: Probe = {
  code: 'view',
  title: 'The agent sees a read-only system, and no host socket or process',
  fix: REPAIR,
  appliesTo: (site) => !site.viewObstacle,
  async run({ inside, profile }): Promise<Finding> {
    const seen = await inside();
    const faults = [
      ...(seen('root').at(-1) === 'ro' ? [] : ['the system is mounted writable']),
      ...(seen('Seccomp').includes('2') ? [] : ['no system call is filtered']),
      ...(seen('foreign').length > 0 ? ["it sees other users' processes"] : []),
      ...seen('reaches')
        .filter((path) => !isWithin(path, profile.home))
        .map((path) => `it reaches ${path}`),
    ];
    return unlessAny(faults, 'as a launched command found it');
  },
};
