// The JSON that root stores and the relay enforces. A relay of an earlier release can read it during an upgrade, and
// would look up every name under a default that it does not know. So `ask` is stored as `deny`, with a key beside it.
import { EMPTY_POLICY, type Policy } from './policy.js';

export type Compiled = Policy & { asksByDefault?: true };

export const toCompiled = (policy: Policy): Compiled =>
  policy.default === 'ask' ? { ...policy, default: 'deny', asksByDefault: true } : policy;

/** One that an earlier release compiled lacks the keys that came after it. */
export const fromCompiled = ({ asksByDefault, ...policy }: Compiled): Policy => ({
  ...EMPTY_POLICY,
  ...policy,
  ...(asksByDefault && { default: 'ask' }),
});
