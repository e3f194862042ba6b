import { parseDocument } from 'yaml';
import { ASK_LISTS, changedSettings, type Policy, RULE_LISTS } from '../policy.js';
import { PolicyEditor } from './edit.js';

/** A file that means the same as a compiled policy, written into a template with no rules. */
export function rebuildPolicy(policy: Policy, template: string): string {
  const document = parseDocument(template);
  document.set('default', policy.default);
  for (const [key, value] of changedSettings(policy)) document.set(key, value);
  const editor = new PolicyEditor(document);
  editor.add('presets', policy.presets);
  const brought = new Set(policy.fromPresets.map(({ list, entry }) => `${list} ${entry}`));
  for (const list of [...RULE_LISTS, ...ASK_LISTS, 'hostPorts'] as const) {
    const entries = policy[list].map((one) => (typeof one === 'number' ? `${one}` : one.text));
    editor.add(
      list,
      entries.filter((entry) => !brought.has(`${list} ${entry}`)),
    );
  }
  return editor.toString();
}
