import type { Command } from 'commander';
import { DEFAULT_PROFILE } from '../host/paths.js';
import { Problem, REPAIR, usageProblem } from '../host/problem.js';
import { type Changed, changePolicy } from '../install/change-policy.js';
import { requireReceipt } from '../install/receipt.js';
import { decide } from '../policy/decide.js';
import type { EditedList, PolicyEditor } from '../policy/edit.js';
import { parseHostPort, parseRule } from '../policy/parse-rule.js';
import { indexPolicy, type Policy, RULE_LISTS, type RuleList } from '../policy/policy.js';
import { type Rule, shellWord } from '../policy/rule.js';
import { collect, withExamples } from './command.js';
import { print, warn } from './output.js';
import { becomeRoot, exclusively } from './root.js';

interface Options {
  private?: boolean;
  hostPort?: string[];
}

/** What a command line names, normalised. */
interface Wanted {
  rules: Rule[];
  hostPorts: string[];
}

function parseWanted(verb: string, written: string[], { hostPort = [] }: Options): Wanted {
  if (written.length + hostPort.length === 0)
    throw usageProblem('no rule was given.', `Name one, as in: agentguard ${verb} example.com`);
  return { rules: written.map(parseRule), hostPorts: hostPort.map((port) => `${parseHostPort(port)}`) };
}

const entriesFor = (list: EditedList, { rules, hostPorts }: Wanted): string[] => [
  ...new Set(list === 'hostPorts' ? hostPorts : rules.map(({ text }) => text)),
];

async function change<T>(edit: (editor: PolicyEditor) => T): Promise<Changed<T>> {
  requireReceipt();
  await becomeRoot();
  const changed = await exclusively(() => changePolicy(requireReceipt().site, DEFAULT_PROFILE, edit));
  if (!changed.isEnforced) warn('the relay is not running. It will enforce this when it starts.', REPAIR);
  return changed;
}

function warnOfDenials(policy: Policy, rules: Rule[]): void {
  const indexed = indexPolicy(policy);
  for (const rule of rules) {
    const host = 'name' in rule ? (rule.covers === 'subdomains' ? `*.${rule.name}` : rule.name) : rule.network;
    const decision = decide(indexed, { host, isAddress: 'network' in rule, port: rule.port ?? 443 });
    if (decision.reason !== 'deny-rule') continue;
    warn(
      `the deny rule ${decision.rule} comes before ${rule.text}.`,
      `Lift it with: agentguard remove ${shellWord(decision.rule ?? '')}`,
    );
  }
}

async function add(ruleList: RuleList, wanted: Wanted): Promise<void> {
  const { result, policy } = await change((editor) =>
    ([ruleList, 'hostPorts'] as const).flatMap((list) => {
      const entries = entriesFor(list, wanted);
      const added = new Set(editor.add(list, entries));
      return entries.map((text) => `${added.has(text) ? 'Added to' : 'Already in'} ${list}: ${text}`);
    }),
  );
  print(result.join('\n'));
  if (ruleList !== 'deny') warnOfDenials(policy, wanted.rules);
}

async function remove(wanted: Wanted): Promise<void> {
  const { result } = await change((editor) => {
    const lists = [...RULE_LISTS, 'hostPorts'] as const;
    const removed = lists.flatMap((list) =>
      editor.remove(list, entriesFor(list, wanted)).map((text) => ({ list, text })),
    );
    const found = new Set(removed.map(({ text }) => text));
    const absent = lists.flatMap((list) => entriesFor(list, wanted)).find((text) => !found.has(text));
    if (absent)
      throw new Problem(
        `the policy has no rule ${absent}, so nothing was changed.`,
        'See its rules with: agentguard policy show',
      );
    return removed;
  });
  for (const { list, text } of result) print(`Removed from ${list}: ${text}`);
}

export function addRuleCommands(program: Command): void {
  const command = (name: string, description: string): Command =>
    program.command(name).description(description).argument('[rules...]', 'hosts, as the policy writes them');
  withExamples(
    command('allow', 'let the sandbox reach hosts')
      .option('--private', 'also where their names resolve to private addresses')
      .option('--host-port <number>', "let it use this machine's own TCP service on this port (repeatable)", collect)
      .action((rules: string[], options: Options) =>
        add(options.private ? 'private' : 'allow', parseWanted('allow', rules, options)),
      ),
    "agentguard allow github.com '*.example.org' git.example.com:22",
    'agentguard allow --private build.corp.example',
    'agentguard allow --host-port 11434',
  );
  withExamples(
    command('deny', 'keep the sandbox from hosts, whatever else allows them').action(
      (rules: string[], options: Options) => add('deny', parseWanted('deny', rules, options)),
    ),
    'agentguard deny gist.github.com',
  );
  withExamples(
    command('remove', 'take rules out of the policy')
      .option('--host-port <number>', "close this machine's port again (repeatable)", collect)
      .action((rules: string[], options: Options) => remove(parseWanted('remove', rules, options))),
    'agentguard remove gist.github.com',
  );
}
