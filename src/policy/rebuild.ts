import { parseDocument } from 'yaml';
import { PolicyEditor } from './edit.js';
import { type Policy, RULE_LISTS } from './policy.js';

/** A file that means the same as a compiled policy, written into a template with no rules. */
export function rebuildPolicy(policy: Policy, template: string): string {
  const document = parseDocument(template);
  document.set('default', policy.default);
  if (!policy.transparent) document.set('transparent', false);
  if (policy.dnsServers.length > 0) document.set('dnsServers', policy.dnsServers);
  const editor = new PolicyEditor(document);
  editor.add('presets', policy.presets);
  const brought = new Set(policy.fromPresets.map(({ list, entry }) => `${list} ${entry}`));
  for (const list of [...RULE_LISTS, 'hostPorts'] as const) {
    const entries = policy[list].map((one) => (typeof one === 'number' ? `${one}` : one.text));
    editor.add(
      list,
      entries.filter((entry) => !brought.has(`${list} ${entry}`)),
    );
  }
  return editor.toString();
}
