import { isDeepStrictEqual } from 'node:util';
import { profilePaths } from '../../host/paths.js';
import { messageOf } from '../../host/problem.js';
import { waitUntil } from '../../host/wait.js';
import { relayStatus } from '../../relay/control/client.js';
import { readPolicyFile } from '../../relay/control/policy-source.js';
import { readEnforced } from '../../relay/settings.js';
import { type Finding, fail, type Probe, pass, usesRelay } from '../probe.js';

export const policy: Probe = {
  code: 'policy',
  title: 'The relay enforces the policy file',
  fix: 'Correct the file, which agentguard policy check reads as the relay would. If it is valid, run: agentguard install',
  appliesTo: usesRelay,
  async run({ profile: { name } }): Promise<Finding> {
    let written: object;
    try {
      written = readPolicyFile(name).policy;
    } catch (error) {
      return fail(`the last good policy is in force, because ${messageOf(error).split('\n')[0]}`);
    }
    const isInForce = async (): Promise<boolean> => {
      const enforced = readEnforced(name);
      return isDeepStrictEqual(enforced.policy, written) && (await relayStatus(name))?.digest === enforced.digest;
    };
    // The file may have been saved a moment ago.
    return (await waitUntil(isInForce, 1500))
      ? pass(profilePaths(name).policy)
      : fail('the relay is down, or has another policy');
  },
};
