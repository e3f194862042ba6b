import { policySchema } from '../../policy/file/schema.js';
import { createProgram } from '../program.js';
import { completionFor, SHELLS } from './completions.js';
import { manualOf } from './manual.js';
import { describeWrapper } from './tree.js';

/** What the build writes into dist/ beside the code, by name. */
export function shippedFiles(): Record<string, string> {
  const program = createProgram();
  const wrapper = describeWrapper();
  const manual = manualOf(program, wrapper);
  return {
    'agentguard.1': manual,
    'sandbox-exec.1': manual,
    'policy.schema.json': `${JSON.stringify(policySchema, null, 2)}\n`,
    ...Object.fromEntries(SHELLS.map((shell) => [`completion.${shell}`, completionFor(shell, program, wrapper)])),
  };
}
