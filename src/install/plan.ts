import { DEFAULT_PROFILE } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import type { Context, InstallRequest, PlannedPolicy } from './context.js';
import { namedRoots } from './enforce/named-roots.js';
import { readReceipt } from './receipt.js';
import type { Step } from './step.js';
import { apparmor } from './steps/apparmor.js';
import { daemon } from './steps/daemon.js';
import { externalCaFile } from './steps/external-proxy.js';
import { firewall } from './steps/firewall.js';
import { identities } from './steps/identities.js';
import { launch } from './steps/launch.js';
import { planPolicy, policy } from './steps/policy.js';
import { program } from './steps/program.js';
import { relay } from './steps/relay.js';
import { sockets } from './steps/sockets.js';
import { sudoers } from './steps/sudoers.js';
import { trust } from './steps/trust.js';
import { wrapper } from './steps/wrapper.js';
import { preflight } from './survey/preflight.js';
import { survey } from './survey/survey.js';

export interface Plan {
  context: Context;
  steps: Step[];
  /** The one among them that copies the program. */
  program: Step;
}

function refuse(problems: Problem[]): never {
  const lines = problems.map(({ message, fix }) => `- ${message}${fix ? `\n  ${fix}` : ''}`);
  throw new Problem(`this host is not ready, and nothing was changed.\n${lines.join('\n')}`);
}

/** Reads the host and says what an install is made of, or everything that stands in its way. */
export async function makePlan(
  request: InstallRequest,
  receipt: ReturnType<typeof readReceipt> = readReceipt(),
): Promise<Plan> {
  const earlier = typeof receipt === 'string' ? undefined : receipt;
  const problems: Problem[] = [];
  const { site, ownsOperator, externalCa } = await survey(request, earlier, problems);
  const policies: PlannedPolicy[] = [];
  for (const { name } of site.profiles) {
    try {
      policies.push(planPolicy(name, name === (request.profile?.name ?? DEFAULT_PROFILE) ? request.allow : []));
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      problems.push(error);
    }
  }
  const context: Context = { site, earlier, policies, ownsOperator, externalCa };
  problems.push(...(await preflight(context)));
  if (problems.length > 0) refuse(problems);

  const programStep = await program(context);
  const trustStep = await trust(
    context,
    policies.flatMap(({ profile, policy }) => namedRoots(profile, policy)),
  );
  // The sudoers entry is installed last, so nobody can launch a sandbox before it is contained.
  const steps = [
    identities(context),
    programStep,
    ...apparmor(context),
    { ...trustStep, tasks: [externalCaFile(context), ...trustStep.tasks] },
    policy(context),
    firewall(context),
    sockets(context),
    await launch(context),
    relay(context, programStep),
    daemon(context, programStep),
    wrapper(context),
    sudoers(context),
  ];
  return { context, steps, program: programStep };
}
