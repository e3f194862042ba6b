import { groupListOf, withRightsOf } from '../host/kernel/credentials.js';
import { codeOf } from '../host/problem.js';
import type { Identity } from '../host/site.js';

/** Does work with an operator's rights. Their other groups are looked up only where it takes them. */
export function asOperator<T>(operator: Identity, work: () => T): T | undefined {
  const attempt = (groups: number[]): T | 'closed' => {
    try {
      return withRightsOf({ ...operator, groups }, work);
    } catch (error) {
      if (codeOf(error) === 'EACCES') return 'closed';
      throw error;
    }
  };
  const first = attempt([]);
  const result = first === 'closed' ? attempt(groupListOf(operator.user, operator.gid)) : first;
  return result === 'closed' ? undefined : result;
}
