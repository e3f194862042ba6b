import { Command } from 'commander';
import { packageVersion } from '../host/package.js';
import { printable } from '../host/problem.js';
import { addApprovals } from './approvals.js';
import { addCa } from './ca.js';
import { withExamples } from './command.js';
import { addCompletion } from './completion.js';
import { addExplain } from './explain.js';
import { addInstall } from './install.js';
import { addLearn } from './learn.js';
import { addLogs } from './logs.js';
import { addPolicy } from './policy.js';
import { addProfileCommands } from './profile.js';
import { addRollback } from './rollback.js';
import { addRuleCommands } from './rules.js';
import { addRun } from './run.js';
import { addSecret } from './secret.js';
import { addSnapshot } from './snapshot.js';
import { addStatus } from './status.js';
import { addSync } from './sync.js';
import { addVerify } from './verify.js';
import { addWorkspace } from './workspace.js';

export function createProgram(): Command {
  const program = new Command('agentguard')
    .description(
      'Runs a coding agent as its own user, with the kernel refusing every way out but a relay that you control.',
    )
    .version(packageVersion())
    .exitOverride()
    .showHelpAfterError('  Add --help to see how it is used.')
    .configureOutput({
      outputError: (text, write) =>
        write(
          text
            .replace(/^error:/, 'agentguard:')
            .split('\n')
            .map(printable)
            .join('\n'),
        ),
    });
  for (const add of [
    addInstall,
    addVerify,
    addStatus,
    addRuleCommands,
    addPolicy,
    addExplain,
    addLogs,
    addLearn,
    addApprovals,
    addWorkspace,
    addSecret,
    addSnapshot,
    addCa,
    addProfileCommands,
    addRun,
    addRollback,
    addCompletion,
    addSync,
  ])
    add(program);
  return withExamples(
    program,
    'agentguard install --allow github.com',
    'sandbox-exec curl -I https://github.com',
    'agentguard verify',
  );
}
