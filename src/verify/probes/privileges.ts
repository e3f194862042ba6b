import { readText } from '../../host/files/files.js';
import { type Finding, type Probe, unlessAny } from '../probe.js';

export const privileges: Probe = {
  code: 'privileges',
  title: 'No setuid program or subordinate UID lends it another identity',
  fix: 'Take the sandbox user out of /etc/subuid and /etc/subgid. Repair the wrapper with: agentguard install',
  async run({ inside, profile: { user, uid } }): Promise<Finding> {
    const seen = await inside();
    const isListedIn = (path: string): boolean =>
      (readText(path) ?? '').split('\n').some((line) => line.startsWith(`${user}:`) || line.startsWith(`${uid}:`));
    const faults = [
      ...(seen('NoNewPrivs').includes('1') ? [] : ['a launched command may gain privileges']),
      ...(/^0+$/.test(`${seen('CapEff')}`) ? [] : ['a launched command has capabilities']),
      ...['/etc/subuid', '/etc/subgid'].filter(isListedIn).map((path) => `${user} has a range in ${path}`),
    ];
    return unlessAny(faults, 'no new privileges, no capabilities, no ranges');
  },
};
