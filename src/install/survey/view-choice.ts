import { findProgram } from '../../host/programs/run.js';
import type { Identity, Site } from '../../host/site.js';
import { canParseProfile, hasAppArmor, isRestricted } from '../../view/apparmor.js';
import { obstacle, sysctlObstacle, tryView, unexplainedObstacle } from '../../view/obstacle.js';
import type { InstallRequest } from '../context.js';

type Choice = Pick<Site, 'viewObstacle' | 'viewRemedy' | 'hasOwnBwrap'>;

/** Whether our own copy helps can be tried only once its profile is loaded: see steps/apparmor.ts. */
export async function chooseView(request: InstallRequest, sandbox: Identity, earlier?: Site): Promise<Choice> {
  const bwrap = findProgram('bwrap');
  if (!bwrap) return obstacle('bubblewrap is not installed', 'Install the package bubblewrap');
  const forbidden = sysctlObstacle();
  if (forbidden) return forbidden;
  // Later releases of Ubuntu let the system's bubblewrap make a view, and no sandbox inside it.
  const isNeeded = async (): Promise<unknown> => earlier?.hasOwnBwrap || isRestricted() || tryView(bwrap, sandbox, 2);
  if (!request.withoutAppArmor && hasAppArmor() && (await isNeeded()) && (await canParseProfile()))
    return { hasOwnBwrap: true };
  const complaint = await tryView(bwrap, sandbox);
  return complaint === undefined ? {} : unexplainedObstacle(complaint);
}
