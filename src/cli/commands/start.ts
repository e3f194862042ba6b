import { createInterface } from 'node:readline';
import { isatty } from 'node:tty';
import type { Command } from 'commander';
import { messageOf, Problem, usageProblem } from '../../host/problem.js';
import { parseProfileName } from '../../host/site.js';
import { recordAgreed } from '../../start/agreed.js';
import { launch } from '../../start/launch.js';
import { makeStartPlan, type Plan } from '../../start/plan.js';
import { withExamples } from '../command.js';
import { print, tell, warn } from '../output.js';
import { preparedOption } from '../prepared.js';
import { askClients } from '../presets.js';
import { profileOption } from '../profile-option.js';
import { isRoot } from '../root.js';
import { describePlan } from '../start-plan.js';

const REFUSED = 125;

// Most starts change nothing, and need not wait for the installer to load.
const rootsPart = (): Promise<typeof import('../start-as-root.js')> => import('../start-as-root.js');

interface Options {
  yes?: boolean;
  dryRun?: boolean;
  profile?: string;
  prepared?: string;
}

/** Only a yes is one, so that a stray Enter agrees to nothing. */
async function confirm(): Promise<void> {
  if (!isatty(0) || !isatty(2))
    throw new Problem('there is no terminal to ask on, so nothing was done.', 'Agree to this plan by adding: --yes');
  const lines = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
  const answer = await new Promise<string>((resolve) =>
    lines.once('close', () => resolve('')).question('Go ahead? [y/N] ', resolve),
  );
  lines.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new Problem('nothing was done.');
}

async function agree(command: string[], plan: Plan, { yes }: Options): Promise<void> {
  const { place, items, changes, needsRoot, isNewProfile } = plan;
  if (!needsRoot && !items.some(({ isNew }) => isNew)) return;
  tell(describePlan(command, plan, isNewProfile || items.every(({ isNew }) => isNew)));
  if (!yes) await confirm();
  if (needsRoot && !(await (await rootsPart()).throughRoot(changes))) process.exit(REFUSED);
  recordAgreed(
    place,
    changes.profile,
    items.map(({ id }) => id),
  );
}

async function start(command: string[], options: Options): Promise<number> {
  if (options.prepared && isRoot()) {
    await (await rootsPart()).asRoot(options.prepared);
    return 0;
  }
  if (command.length === 0) throw usageProblem('no command was given.', 'Name it, as in: agentguard start claude');
  const profile = options.profile === undefined ? undefined : parseProfileName(options.profile);
  const plan = await makeStartPlan(command, profile, (presets, writable) => askClients(presets, [], writable));
  if (options.dryRun) print(describePlan(command, plan, true));
  else await agree(command, plan, options);
  for (const remark of [...plan.bundle.remarks, ...(plan.agent?.remarks ?? [])]) warn(remark);
  return options.dryRun ? 0 : launch(command, plan);
}

export function addStart(program: Command): void {
  const command = program
    .command('start')
    .description('run an agent or any command in this project, with your sign-in, settings and toolchains')
    .usage('[options] [--] CMD [ARG...]')
    .argument('[command...]', 'the program and its arguments')
    .option('-y, --yes', 'agree to the plan without being asked')
    .option('--dry-run', 'show the plan, and change nothing')
    .addOption(profileOption('use this profile, and not the one that start keeps for you'))
    .addOption(preparedOption())
    .exitOverride((error) => {
      // Any other code could be the command's own.
      if (error.exitCode !== 0) process.exit(REFUSED);
      throw error;
    })
    .action(async (words: string[], options: Options) => {
      process.exitCode = await start(words, options).catch((error) => {
        warn(messageOf(error), error instanceof Problem ? error.fix : undefined);
        return REFUSED;
      });
    });
  // Everything after CMD is CMD's.
  if (process.argv[2] === 'start') {
    program.enablePositionalOptions();
    command.passThroughOptions();
  }
  withExamples(
    command,
    'agentguard start claude',
    'agentguard start --dry-run codex',
    'agentguard start --yes -- npm test',
  );
}
