import { writeAtomically } from '../host/files.js';
import type { Site } from '../host/site.js';
import { PolicyEditor } from '../policy/edit.js';
import type { Policy } from '../policy/policy.js';
import { parsePolicy } from '../policy/policy-file.js';
import { readPolicyFile } from '../relay/policy-source.js';
import { enforce, policyFileSpec } from './enforce.js';

export interface Changed<T> {
  result: T;
  policy: Policy;
  /** A running relay has confirmed it. */
  isEnforced: boolean;
}

/** Edits a profile's policy and puts it in force. Where `edit` throws, nothing changes. The caller holds the lock. */
export async function changePolicy<T>(
  site: Site,
  profile: string,
  edit: (editor: PolicyEditor) => T,
): Promise<Changed<T>> {
  const editor = new PolicyEditor(readPolicyFile(profile).document);
  const before = editor.toString();
  const result = edit(editor);
  const after = editor.toString();
  const { path, content, access } = policyFileSpec(profile, after);
  const { policy } = parsePolicy(Buffer.from(after), path);
  if (after !== before) writeAtomically(path, content, access);
  return { result, policy, isEnforced: await enforce(site, profile) };
}
