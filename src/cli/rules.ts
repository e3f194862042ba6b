import type { Command } from 'commander';
import { DEFAULT_PROFILE } from '../host/paths.js';
import { Problem, REPAIR, usageProblem } from '../host/problem.js';
import { type Changed, changePolicy } from '../install/change-policy.js';
import { requireReceipt } from '../install/receipt.js';
import { decide } from '../policy/decide.js';
import type { PolicyEditor } from '../policy/edit.js';
import { parseRule } from '../policy/parse-rule.js';
import { indexPolicy, type Policy, RULE_LISTS, type RuleList } from '../policy/policy.js';
import { type Rule, shellWord } from '../policy/rule.js';
import { withExamples } from './command.js';
import { print, warn } from './output.js';
import { becomeRoot, exclusively } from './root.js';

function parseRules(written: string[], verb: string): Rule[] {
  if (written.length === 0) throw usageProblem('no rule was given.', `Name one, as in: agentguard ${verb} example.com`);
  return written.map(parseRule);
}

async function change<T>(edit: (editor: PolicyEditor) => T): Promise<Changed<T>> {
  requireReceipt();
  await becomeRoot();
  const changed = await exclusively(() => changePolicy(DEFAULT_PROFILE, edit));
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

async function add(list: RuleList, rules: Rule[]): Promise<void> {
  const texts = [...new Set(rules.map(({ text }) => text))];
  const { result, policy } = await change((editor) => new Set(editor.add(list, texts)));
  for (const text of texts) print(result.has(text) ? `Added to ${list}: ${text}` : `Already in ${list}: ${text}`);
  if (list !== 'deny') warnOfDenials(policy, rules);
}

async function remove(rules: Rule[]): Promise<void> {
  const texts = rules.map(({ text }) => text);
  const { result } = await change((editor) => {
    const removed = RULE_LISTS.flatMap((list) => editor.remove(list, texts).map((text) => ({ list, text })));
    const found = new Set(removed.map(({ text }) => text));
    const absent = texts.find((text) => !found.has(text));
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
      .action((rules: string[], options: { private?: boolean }) =>
        add(options.private ? 'private' : 'allow', parseRules(rules, 'allow')),
      ),
    "agentguard allow github.com '*.example.org' git.example.com:22",
    'agentguard allow --private build.corp.example',
  );
  withExamples(
    command('deny', 'keep the sandbox from hosts, whatever else allows them').action((rules: string[]) =>
      add('deny', parseRules(rules, 'deny')),
    ),
    'agentguard deny gist.github.com',
  );
  withExamples(
    command('remove', 'take rules out of the policy').action((rules: string[]) => remove(parseRules(rules, 'remove'))),
    'agentguard remove gist.github.com',
  );
}
