import { messageOf } from '../../host/problem.js';
import { checkNotifier } from '../control/root-owned.js';
import { summaryOf, type Waiting } from './waiting.js';

const SECONDS = 20;
const PER_MINUTE = 10;

/** Tells an operator that something is waiting. The agent chooses how often, so that is bounded. */
export class Notifier {
  private starts: number[] = [];

  constructor(private readonly command: () => string[]) {}

  tell(waiting: Waiting): void {
    const command = this.command();
    if (command.length === 0) return;
    const now = performance.now();
    this.starts = this.starts.filter((start) => now - start < 60_000);
    if (this.starts.length >= PER_MINUTE) return;
    this.starts.push(now);
    this.run(command, waiting).catch((error) => console.error(`the notify command failed: ${messageOf(error)}`));
  }

  private async run(command: string[], waiting: Waiting): Promise<void> {
    const { runBare } = await import('../../host/programs/run-bare.js');
    checkNotifier(command);
    const variables = {
      AGENTGUARD_ID: waiting.id,
      AGENTGUARD_PROFILE: waiting.profile,
      AGENTGUARD_REQUEST: summaryOf(waiting),
    };
    await runBare({ command, variables, input: `${JSON.stringify({ version: 1, ...waiting })}\n`, seconds: SECONDS });
  }
}
