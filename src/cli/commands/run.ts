import { type Command, Option } from 'commander';
import { advise } from '../../host/advice.js';
import { messageOf, Problem } from '../../host/problem.js';
import { SignalForwarder } from '../../host/programs/forward-signals.js';
import { SYSTEM_PATH } from '../../host/programs/run.js';
import type { RunRecord } from '../../host/run-records.js';
import { keptPath } from '../../install/kept.js';
import { asWritten } from '../../policy/policy.js';
import { keptHomeOf } from '../../runs/clear.js';
import type { RunRequest } from '../../runs/request.js';
import { performRun } from '../../runs/run.js';
import { fillHome } from '../../snapshots/start.js';
import { collect, withExamples } from '../command.js';
import { tell, warn } from '../output.js';
import { preparedOption, prepareForRoot } from '../prepared.js';
import { PRESET_HELP } from '../presets.js';
import { profileOption } from '../profile-option.js';
import { noSudo, throughSudo } from '../root.js';
import { type RunOptions, requestOf } from '../run-request.js';

const REFUSED = 125;
const LEVELS = ['debug', 'info', 'warn', 'error'] as const;
type Level = (typeof LEVELS)[number];

interface Options extends RunOptions {
  logLevel: Level;
  snapshot?: string;
  prepared?: string;
}

async function perform(request: RunRequest, says: (level: Level) => boolean, snapshot?: string): Promise<number> {
  let run: RunRecord | undefined;
  const exitCode = await performRun(request, {
    tell: (remark) => says('warn') && tell(remark),
    fillHome: snapshot === undefined ? undefined : (profile) => fillHome(snapshot, profile),
    onStart(record, policy): void {
      run = record;
      if (says('debug'))
        warn(`run ${record.id} is ${JSON.stringify({ ...record.profile, policy: asWritten(policy) })}`);
    },
  });
  if (run && says('info')) warn(`run ${run.id} has ended. See what it did with: ${advise(run.profile.name, 'logs')}`);
  if (run?.keepsHome) warn(`its home is kept in ${keptPath(keptHomeOf(run))}, for root alone.`);
  return exitCode;
}

async function run(command: string[], options: Options): Promise<void> {
  const says = (level: Level): boolean => LEVELS.indexOf(level) >= LEVELS.indexOf(options.logLevel);
  // The command and its variables travel over the socket, and stand in no argument.
  const cross = async (flag: string[], isTaken: () => boolean): Promise<void> => {
    const snapshot = options.snapshot === undefined ? [] : [`--snapshot=${options.snapshot}`];
    const sudo = throughSudo(['run', '--log-level', options.logLevel, ...snapshot, ...flag], true);
    const exitCode = await new SignalForwarder().run(sudo, { PATH: SYSTEM_PATH, TERM: process.env.TERM });
    // That is sudo's own code then, and must not pass for the command's.
    if (exitCode === 1 && !isTaken()) throw noSudo();
    process.exit(exitCode);
  };
  try {
    const prepare = (): Promise<RunRequest> => requestOf(command, options, (text) => says('warn') && warn(text));
    process.exitCode = await perform(await prepareForRoot(options.prepared, prepare, cross), says, options.snapshot);
  } catch (error) {
    warn(messageOf(error), error instanceof Problem ? error.fix : undefined);
    process.exitCode = REFUSED;
  }
}

export function addRun(program: Command): void {
  const command = program
    .command('run')
    .description('run one command in a sandbox of its own, in this directory, and leave nothing behind')
    .usage('[options] [--] CMD [ARG...]')
    .argument('[command...]', 'the program and its arguments')
    .option('-d, --allow-domains <list>', 'allow these hosts, with commas between them (repeatable)', collect)
    .option('--allow-domains-file <file>', 'allow the hosts in a list (repeatable)', collect)
    .option('--block-domains <list>', 'deny these hosts, whatever allows them (repeatable)', collect)
    .option('--block-domains-file <file>', 'deny the hosts in a list (repeatable)', collect)
    .option('--allow-urls <list>', 'allow these URLs in place of the whole domains (repeatable)', collect)
    .option('--ssl-bump', 'inspect every allowed host, and log each request')
    .option('--preset <name>', `allow the hosts of an agent or a package manager ${PRESET_HELP}`, collect)
    .option(
      '--allow-host-ports <list>',
      "let it use these of this machine's TCP ports, or ranges (repeatable)",
      collect,
    )
    .option('--dns-servers <list>', "ask these name servers, not the host's (repeatable)", collect)
    .option('--upstream-proxy <url>', 'reach every host through this proxy')
    .addOption(profileOption("start from this profile's policy and secrets"))
    .option(
      '--secret <name@hosts>',
      'keep the value of this variable for these hosts, and pass a placeholder (repeatable)',
      collect,
    )
    .option('-e, --env <name[=value]>', 'pass a variable on, or set one (repeatable)', collect)
    .option('--env-file <file>', 'set the variables in a file of NAME=VALUE lines (repeatable)', collect)
    .option('--env-all', 'pass every variable on, but for those of your account, session and proxy')
    .option('--exclude-env <name>', 'keep this variable out of --env-all and --env-file (repeatable)', collect)
    .option('--memory-limit <size>', 'such as 512m or 4g')
    .option('--cpu-limit <processors>', 'such as 2 or 0.5')
    .option('--pids-limit <number>', 'processes and threads')
    .option('--agent-timeout <minutes>', 'end the command after this long')
    .option('--read-only <directory>', 'also let it read this directory, as for a toolchain (repeatable)', collect)
    .option('--snapshot <name>', 'start with a copy of this snapshot as its home')
    .option('--keep', 'leave its home for debugging')
    .addOption(new Option('--log-level <level>', 'how much agentguard itself says').choices(LEVELS).default('info'))
    .addOption(preparedOption())
    .exitOverride((error) => {
      // Any other code could be the command's own.
      if (error.exitCode !== 0) process.exit(REFUSED);
      throw error;
    })
    .action(run);
  // Everything after CMD is CMD's. Other commands take their parents' options anywhere, which this would end.
  if (process.argv[2] === 'run') {
    program.enablePositionalOptions();
    command.passThroughOptions();
  }
  withExamples(
    command,
    'agentguard run --allow-domains github.com,api.github.com -- git pull',
    'agentguard run --preset claude --secret ANTHROPIC_API_KEY@api.anthropic.com -- claude -p "fix the tests"',
    'agentguard run --profile review --memory-limit 4g --agent-timeout 30 -- make test',
  );
}
