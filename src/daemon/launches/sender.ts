// What /proc says of a process that asks to be admitted.
import fs from 'node:fs';
import { DESCRIPTORS_VARIABLE } from '../../host/descriptors.js';
import { withRightsOf } from '../../host/kernel/credentials.js';
import { hasTerminal, livingProcess, parentOf, processFile, type Stamp, stampOf } from '../../host/processes.js';
import { isAnyTrial, isTrial } from '../../host/trial-files.js';
import type { LaunchRecord } from '../../logs/launch-records.js';
import type { ViewSettings } from '../../view/settings.js';
import type { Surroundings } from '../../view/start.js';

const MOST_BYTES = 8192;
const MOST_WORDS = 256;

export interface Sender {
  shell: Stamp;
  sudoPid: number;
  /** Of whoever called sudo. */
  callerUid: number;
  kind: LaunchRecord['kind'];
  command: string[];
  isTruncated: boolean;
  wantsHere: boolean;
  /** The path of what `agentguard start` brings along. */
  manifest?: string;
  /** Its caller offers it descriptors above 2. */
  hasDescriptors: boolean;
  hasTerminal: boolean;
  surroundings: Surroundings;
}

/** Reads sudo's arguments, which nobody but root can change. Undefined unless it runs the wrapper. */
export function parseSudoLine(line: string): Pick<Sender, 'command' | 'isTruncated' | 'wantsHere'> | undefined {
  const [program = '', ...words] = line.slice(0, MOST_BYTES).replace(/\0$/, '').split('\0');
  let at = words.findIndex((word) => /(^|\/)sandbox-exec$/.test(word)) + 1;
  if (!/(^|\/)sudo(-rs)?$/.test(program) || at === 0) return undefined;
  let wantsHere = false;
  for (let word = words[at]; word?.startsWith('-'); word = words[at]) {
    at += word === '-e' || word === '--profile' ? 2 : 1;
    wantsHere ||= word === '--here';
    if (word === '--') break;
  }
  const command = words.slice(at, at + MOST_WORDS);
  const isTruncated = line.length > MOST_BYTES || words.length > at + MOST_WORDS;
  return command.length > 0 ? { command, isTruncated, wantsHere } : undefined;
}

function descendsFromVerify(sudoPid: number): boolean {
  if (!isAnyTrial()) return false;
  // A sudo, its monitor and a terminal at most lie between.
  for (let pid = sudoPid, generation = 0; generation < 4; pid = parentOf(pid), generation++)
    if (isTrial(pid)) return true;
  return false;
}

/** Empty where the process has ended, or its path is longer than the kernel gives. */
function directoryOf(pid: number, sandbox: ViewSettings['sandbox']): string {
  try {
    return withRightsOf(sandbox, () => fs.readlinkSync(`/proc/${pid}/cwd`));
  } catch {
    return '';
  }
}

/** `starting` while the process is between two programs, when it has no variables to read. */
export function identify(pid: number, { sandbox, operators }: ViewSettings): Sender | 'starting' | undefined {
  const shell = stampOf(pid);
  const process = livingProcess(pid);
  const [sudoReal, sudoEffective] = (process?.uids[0] === sandbox.uid && livingProcess(process.parent)?.uids) || [];
  if (!shell || !process || sudoEffective !== 0 || sudoReal === undefined || sudoReal === sandbox.uid) return undefined;
  const call = parseSudoLine(processFile(process.parent, 'cmdline'));
  if (!call) return undefined;

  const environment = withRightsOf(sandbox, () => `\0${processFile(pid, 'environ')}`);
  // As bash starts, it writes a NUL over each = for a moment.
  const variable = (name: string): string | undefined =>
    new RegExp(`\\0${name}[=\\0]([^\\0]*)\\0`).exec(environment)?.[1];
  if (variable('SUDO_UID') === undefined) return 'starting';
  // Some versions of sudo give up their caller's UID, and leave only the variable that they set for the launch.
  const callerUid = sudoReal || (operators.find(({ uid }) => `${uid}` === variable('SUDO_UID'))?.uid ?? 0);
  const surroundings = {
    directory: variable('AGENTGUARD_CWD') ?? directoryOf(pid, sandbox),
    home: variable('AGENTGUARD_HOME') ?? '',
    path: variable('AGENTGUARD_PATH') ?? '',
  };
  const kind = `${call.command}` === '--check' ? 'check' : descendsFromVerify(process.parent) ? 'trial' : 'command';
  const inherited = { hasDescriptors: Boolean(variable(DESCRIPTORS_VARIABLE)), hasTerminal: hasTerminal(pid) };
  return {
    shell,
    sudoPid: process.parent,
    callerUid,
    kind,
    surroundings,
    manifest: variable('AGENTGUARD_START'),
    ...inherited,
    ...call,
  };
}
