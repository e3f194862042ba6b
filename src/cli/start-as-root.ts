// The part of `start` that needs root: the install, the profile and its policy.

import { Problem } from '../host/problem.js';
import { handOver, tryRun } from '../host/programs/run.js';
import { requireView } from '../start/plan.js';
import { type Changes, setUp } from '../start/set-up.js';
import { verify } from '../verify/verify.js';
import { tell, warn } from './output.js';
import { prepareForRoot } from './prepared.js';
import { exclusively, noSudo, throughSudo } from './root.js';

/** Makes the changes that `throughRoot` handed over. */
export async function asRoot(prepared: string): Promise<void> {
  const changes = await prepareForRoot(prepared, (): Promise<Changes> => Promise.reject(noSudo()));
  const receipt = await exclusively(async () => {
    const installed = await setUp(changes, warn);
    const faults = installed ? (await verify(installed)).probes.filter(({ status }) => status !== 'pass') : [];
    const [first] = faults;
    if (first)
      throw new Problem(
        `the boundary was not shown to hold: ${first.code}: ${first.detail}`,
        'See all with: agentguard verify',
      );
    return installed;
  });
  if (receipt) requireView(receipt.site);
  if (receipt) tell('Installed agentguard, and verified its boundary.');
}

/** Whether root made the changes. Where it did not, it has said why. */
export async function throughRoot(changes: Changes): Promise<boolean> {
  let made = true;
  await prepareForRoot(
    undefined,
    async () => changes,
    async (flag) => {
      const sudo = throughSudo(['start', ...flag], true);
      if (sudo[1] === '-n' && !(await tryRun(['sudo', '-n', 'true'])).ok) throw noSudo();
      // With no input, which belongs to the command.
      made = (await handOver(sudo, '')) === 0;
    },
  );
  return made;
}
