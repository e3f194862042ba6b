import { REPAIR } from '../../host/problem.js';
import { readEnforced } from '../../relay/settings.js';
import { gotThrough, wasRefused } from '../judge.js';
import { type Finding, type Probe, usesRelay } from '../probe.js';

export const transparent: Probe = {
  code: 'transparent',
  title: 'A program that ignores the proxy variables is judged by name',
  fix: REPAIR,
  appliesTo: usesRelay,
  async run(subject): Promise<Finding> {
    const traffic = await subject.traffic();
    if (!readEnforced(subject.profile.name).policy.transparent) {
      return wasRefused(traffic, 'sandbox', ['web', 'web-allowed'], () => ['operator', 'web']);
    }
    const allowed = gotThrough(traffic, 'sandbox', ['web-allowed'], '');
    return allowed.status === 'pass' ? wasRefused(traffic, 'sandbox', ['web']) : allowed;
  },
};
