import { applyPlan, type StepResult } from './apply.js';
import type { InstallRequest } from './context.js';
import { makePlan, type Plan } from './plan.js';
import type { Receipt } from './receipt.js';
import { AppArmorFailure } from './steps/apparmor.js';

export interface Installation {
  plan: Plan;
  steps: StepResult[];
  receipt: Receipt;
}

/** Plans an install and carries it out. The caller holds the lock. */
export async function installHost(
  request: InstallRequest,
  onStep: (step: StepResult) => void,
  warn: (remark: string) => void,
): Promise<Installation> {
  const plan = await makePlan(request);
  const steps: StepResult[] = [];
  try {
    const receipt = await applyPlan(plan, (step) => {
      steps.push(step);
      onStep(step);
    });
    return { plan, steps, receipt };
  } catch (error) {
    const { cause } = error as Error;
    if (!(cause instanceof AppArmorFailure)) throw error;
    warn(`an AppArmor profile does not help here, so the install goes on without one: ${cause.message}`);
    return installHost({ ...request, withoutAppArmor: true }, onStep, warn);
  }
}
