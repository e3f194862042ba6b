import type { Command } from 'commander';
import { withExamples } from './command.js';
import { addApprovals } from './commands/approvals.js';
import { addCa } from './commands/ca.js';
import { addCompletion } from './commands/completion.js';
import { addExplain } from './commands/explain.js';
import { addInstall } from './commands/install.js';
import { addLearn } from './commands/learn.js';
import { addLogs } from './commands/logs.js';
import { addPolicy } from './commands/policy.js';
import { addProfileCommands } from './commands/profile.js';
import { addRollback } from './commands/rollback.js';
import { addRuleCommands } from './commands/rules.js';
import { addRun } from './commands/run.js';
import { addSecret } from './commands/secret.js';
import { addSnapshot } from './commands/snapshot.js';
import { addStart } from './commands/start.js';
import { addStatus } from './commands/status.js';
import { addSync } from './commands/sync.js';
import { addVerify } from './commands/verify.js';
import { addWorkspace } from './commands/workspace.js';
import { emptyProgram } from './empty-program.js';

export function createProgram(): Command {
  const program = emptyProgram();
  for (const add of [
    addStart,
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
    'agentguard start claude',
    'agentguard install --allow github.com',
    'sandbox-exec curl -I https://github.com',
    'agentguard verify',
  );
}
