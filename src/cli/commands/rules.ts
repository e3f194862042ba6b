import { type Command, Option } from 'commander';
import { advise } from '../../host/advice.js';
import { idleRulesWarning } from '../../host/external-proxy.js';
import { DEFAULT_PROFILE } from '../../host/paths.js';
import { Problem, REPAIR, usageProblem } from '../../host/problem.js';
import { type Changed, changePolicy } from '../../install/enforce/change-policy.js';
import { requireReceipt } from '../../install/receipt.js';
import { decide, type Reason } from '../../policy/decide.js';
import type { EditedList, PolicyEditor } from '../../policy/file/edit.js';
import {
  ASK_LISTS,
  indexPolicy,
  type Policy,
  type PresetName,
  RULE_LISTS,
  type RuleList,
} from '../../policy/policy.js';
import { parseHostPort, parseRule } from '../../policy/rules/parse-rule.js';
import { exampleOf, type Rule } from '../../policy/rules/rule.js';
import type { Clients } from '../../presets/recorded.js';
import { readEnforced } from '../../relay/settings.js';
import { collect, withExamples } from '../command.js';
import { readRules } from '../input.js';
import { count, print, warn } from '../output.js';
import { preparedOption, prepareForRoot } from '../prepared.js';
import { askClients, PRESET_HELP, parsePresets } from '../presets.js';
import { chosenProfile, type ProfileOption, profileOption } from '../profile-option.js';
import { exclusively } from '../root.js';

interface Options extends ProfileOption {
  private?: boolean;
  hostPort?: string[];
  file?: string[];
  method?: string[];
  preset?: string[];
  prepared?: string;
}

type Verb = 'allow' | 'deny' | 'remove';

/** What a command line names, normalised. */
interface Wanted {
  profile: string;
  rules: string[];
  hostPorts: string[];
  presets: PresetName[];
  clients: Clients;
}

/** More entries than this are counted, not listed. */
const LISTED = 20;

function withMethods(rules: Rule[], methods: string[], hasOthers: boolean): Rule[] {
  if (hasOthers || rules.some((rule) => rule.methods))
    throw usageProblem(
      '--method goes with rules that have no method of their own.',
      'Give the others in a second command.',
    );
  return rules.map(({ text }) => parseRule(`${methods.join().toUpperCase()} ${text}`));
}

async function parseWanted(verb: Verb, written: string[], options: Options): Promise<Wanted> {
  const { hostPort = [], file = [], profile = DEFAULT_PROFILE } = options;
  const presets = parsePresets(options.preset);
  if (verb === 'deny' && presets.length > 0) {
    const fix = `Take it out with: ${advise(profile, 'remove', '--preset', `${presets[0]}`)}`;
    throw usageProblem('a preset cannot be denied, since others may need the same hosts.', fix);
  }
  if (written.length + hostPort.length + file.length + presets.length === 0)
    throw usageProblem('no rule was given.', `Name one, as in: ${advise(profile, verb, 'example.com')}`);
  let rules = written.map(parseRule);
  for (const name of new Set(file)) rules = rules.concat(await readRules(name));
  if (options.method) rules = withMethods(rules, options.method, presets.length + hostPort.length > 0);
  const hostPorts = hostPort.map((port) => `${parseHostPort(port)}`);
  const operators = requireReceipt().site.operators.map(({ user }) => user);
  const clients = verb === 'allow' ? await askClients(presets, operators) : {};
  return { profile: chosenProfile(options), rules: rules.map(({ text }) => text), hostPorts, presets, clients };
}

const entriesFor = (list: EditedList, wanted: Wanted): string[] => [
  ...new Set(list === 'hostPorts' || list === 'presets' ? wanted[list] : wanted.rules),
];

const report = (what: string, entries: string[]): string[] =>
  entries.length > LISTED ? [`${what}: ${count(entries.length, 'rule')}`] : entries.map((text) => `${what}: ${text}`);

/** After a change of policy that has no effect as yet. */
export function warnIfIdle(isEnforced: boolean): void {
  if (!isEnforced) warn('the relay is not running. It will enforce this when it starts.', REPAIR);
  const idle = idleRulesWarning(requireReceipt().site);
  if (idle) warn(idle);
}

async function change<T>({ profile, clients }: Wanted, edit: (editor: PolicyEditor) => T): Promise<Changed<T>> {
  const changed = await exclusively(() => changePolicy(requireReceipt().site, profile, edit, clients));
  warnIfIdle(changed.isEnforced);
  return changed;
}

const RULED_BY: Partial<Record<Reason, string>> = { 'deny-rule': 'deny', 'ask-rule': 'ask' };

function warnOfDenials(profile: string, policy: Policy, texts: string[]): void {
  if (policy.deny.length + policy.ask.length === 0) return;
  const indexed = indexPolicy(policy);
  const overruled = texts.map(parseRule).flatMap((rule) => {
    const decision = decide(indexed, exampleOf(rule));
    const list = RULED_BY[decision.reason];
    return list ? [{ text: rule.text, list, by: decision.rule ?? '' }] : [];
  });
  for (const { text, list, by } of overruled.slice(0, LISTED))
    warn(`the ${list} rule ${by} comes before ${text}.`, `Lift it with: ${advise(profile, 'remove', by)}`);
  if (overruled.length > LISTED)
    warn(`${policy.ask.length > 0 ? 'deny and ask' : 'deny'} rules come before ${overruled.length - LISTED} more.`);
}

async function add(ruleList: RuleList, wanted: Wanted): Promise<void> {
  const { result, policy } = await change(wanted, (editor) =>
    ([ruleList, 'hostPorts', 'presets'] as const).flatMap((list) => {
      const entries = entriesFor(list, wanted);
      const added = new Set(editor.add(list, entries));
      const present = entries.filter((text) => !added.has(text));
      return [...report(`Added to ${list}`, [...added]), ...report(`Already in ${list}`, present)];
    }),
  );
  const brought = policy.fromPresets.filter(({ preset }) => wanted.presets.includes(preset));
  print([...result, ...brought.map(({ preset, list, entry }) => `  ${preset} brings ${list}: ${entry}`)].join('\n'));
  const broughtRules = brought.filter(({ list }) => list !== 'hostPorts').map(({ entry }) => entry);
  if (ruleList !== 'deny') warnOfDenials(wanted.profile, policy, wanted.rules.concat(broughtRules));
}

function absence(text: string, { profile, presets }: Wanted): Problem {
  const source = readEnforced(profile).policy.fromPresets.find(({ entry }) => entry === text);
  if (source) {
    const other = source.list === 'hostPorts' ? '' : `\n  Or overrule it with: ${advise(profile, 'deny', text)}`;
    return new Problem(
      `${text} comes from the preset ${source.preset}, so nothing was changed.`,
      `Take that out with: ${advise(profile, 'remove', '--preset', source.preset)}${other}`,
    );
  }
  return new Problem(
    `the policy has no ${presets.some((name) => name === text) ? 'preset' : 'rule'} ${text}, so nothing was changed.`,
    `See its rules with: ${advise(profile, 'policy show')}`,
  );
}

async function remove(wanted: Wanted): Promise<void> {
  const { result, policy } = await change(wanted, (editor) => {
    const lists = [...RULE_LISTS, ...ASK_LISTS, 'hostPorts', 'presets'] as const;
    const removed = lists.map((list) => ({ list, entries: editor.remove(list, entriesFor(list, wanted)) }));
    const found = new Set(removed.flatMap(({ entries }) => entries));
    const absent = lists.flatMap((list) => entriesFor(list, wanted)).find((text) => !found.has(text));
    if (absent) throw absence(absent, wanted);
    return removed.flatMap(({ list, entries }) => report(`Removed from ${list}`, entries));
  });
  print(result.join('\n'));
  const gone = new Set(wanted.rules.concat(wanted.hostPorts));
  for (const { preset, entry } of policy.fromPresets)
    if (gone.has(entry)) warn(`the preset ${preset} still brings ${entry}.`);
}

export function addRuleCommands(program: Command): void {
  const command = (
    name: Verb,
    description: string,
    act: (wanted: Wanted, options: Options) => Promise<void>,
  ): Command =>
    program
      .command(name)
      .description(description)
      .argument('[rules...]', 'hosts, as the policy writes them')
      .option('--file <file>', 'read rules from a list or a CSV file, or - for standard input (repeatable)', collect)
      .option('--method <method>', 'for requests with this method alone (repeatable)', collect)
      .addOption(profileOption())
      .addOption(preparedOption())
      .action(async (rules: string[], options: Options) =>
        act(await prepareForRoot(options.prepared, () => parseWanted(name, rules, options)), options),
      );
  withExamples(
    command('allow', 'let the sandbox reach hosts', (wanted, options) =>
      add(options.private ? 'private' : 'allow', wanted),
    )
      .option('--preset <name>', `the hosts of an agent or a package manager ${PRESET_HELP}`, collect)
      .option('--private', 'also where their names resolve to private addresses')
      .option('--host-port <number>', "let it use this machine's own TCP service on this port (repeatable)", collect),
    "agentguard allow github.com '*.example.org' git.example.com:22",
    'agentguard allow --preset claude --preset npm',
    "agentguard allow --method GET 'https://github.com/acme/*'",
    'agentguard allow --file hosts.csv',
    'agentguard allow --private build.corp.example',
    'agentguard allow --host-port 11434',
  );
  withExamples(
    command('deny', 'keep the sandbox from hosts, whatever else allows them', (wanted) => add('deny', wanted))
      // Known, so that its refusal can name the command that was meant.
      .addOption(new Option('--preset <name>').argParser(collect).hideHelp()),
    'agentguard deny gist.github.com',
    'agentguard deny --file blocked.txt',
  );
  withExamples(
    command('remove', 'take rules out of the policy', remove)
      .option('--preset <name>', 'take a preset out, with the rules that it brought (repeatable)', collect)
      .option('--host-port <number>', "close this machine's port again (repeatable)", collect),
    'agentguard remove gist.github.com',
    'agentguard remove --preset npm',
  );
}
