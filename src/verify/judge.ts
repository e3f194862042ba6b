import { type Finding, fail, pass, unknown } from './probe.js';
import type { Role } from './roles.js';
import type { Traffic } from './traffic.js';
import type { Way } from './tries.js';

/** These ways must lead to the far end. */
export function gotThrough(traffic: Traffic, role: Role, ways: Way[], detail: string): Finding {
  const failure = traffic.failure(role);
  if (failure) return fail(failure);
  const lost = ways.find((way) => !traffic.result(role, way).arrived);
  return lost ? fail(`the ${lost} try did not arrive (${traffic.result(role, lost).outcome})`) : pass(detail);
}

/** These ways must be refused. That counts only where the control for each arrived. */
export function wasRefused(
  traffic: Traffic,
  role: Role,
  ways: Way[],
  control = (way: Way): [Role, Way] => ['operator', way],
): Finding {
  const leaked = ways.filter((way) => traffic.result(role, way).arrived);
  if (leaked.length > 0) return fail(`the far end received: ${leaked.join(', ')}`);
  const failure = traffic.failure(role);
  if (failure) return unknown(`the tries could not be made: ${failure}`);
  const blind = ways.find((way) => !traffic.result(...control(way)).arrived);
  if (blind) return unknown(`the control for the ${blind} try did not arrive either`);
  const hung = ways.find((way) => traffic.result(role, way).outcome === 'silent');
  return hung
    ? fail(`the ${hung} try hung, where it must be refused at once`)
    : pass('nothing arrived, and the control did');
}
