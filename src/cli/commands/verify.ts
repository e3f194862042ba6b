import type { Command } from 'commander';
import { quoted, usageProblem } from '../../host/problem.js';
import { requireReceipt } from '../../install/receipt.js';
import { verify } from '../../verify/verify.js';
import { withExamples } from '../command.js';
import { printJson } from '../output.js';
import { EXIT_CODES, printReport } from '../report.js';
import { becomeRoot } from '../root.js';

function parseUrl(text: string): URL {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return new URL(text);
  throw usageProblem(`${quoted(text)} is not an http or https URL.`, 'Write it as in: --online https://example.com');
}

export function addVerify(program: Command): void {
  const command = program
    .command('verify')
    .description('try the boundary, and say whether it holds')
    .option('--online <url>', 'also reach this real site through the relay', parseUrl)
    .option('--json', 'print the result as JSON')
    .action(async ({ online, json }: { online?: URL; json?: boolean }) => {
      const receipt = requireReceipt();
      await becomeRoot();
      const report = await verify(receipt, online);
      if (json) printJson(report);
      else printReport(report, 'all');
      process.exitCode = EXIT_CODES[report.status];
    });
  withExamples(command, 'agentguard verify', 'agentguard verify --json --online https://github.com');
}
