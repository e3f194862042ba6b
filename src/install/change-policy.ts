import { writeAtomically } from '../host/files.js';
import type { Site } from '../host/site.js';
import { PolicyEditor } from '../policy/edit.js';
import type { Policy } from '../policy/policy.js';
import { parsePolicy } from '../policy/policy-file.js';
import { expandPresets } from '../presets/expand.js';
import { type Clients, readClients } from '../presets/recorded.js';
import { readPolicyFile } from '../relay/policy-source.js';
import { compiledFiles, enforce, policyFileSpec, store } from './enforce.js';
import { applyLimits } from './limits.js';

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
  asked: Clients = {},
): Promise<Changed<T>> {
  const editor = new PolicyEditor(readPolicyFile(profile).document);
  const before = editor.toString();
  const result = edit(editor);
  const after = editor.toString();
  const { path, content, access } = policyFileSpec(profile, after);
  const clients = { ...readClients(profile), ...asked };
  const policy = expandPresets(parsePolicy(Buffer.from(after), path).policy, clients);
  // Before the first write, since it may refuse a client's settings.
  const compiled = compiledFiles(profile, policy, clients);
  await applyLimits(profile, policy);
  if (after !== before) writeAtomically(path, content, access);
  store(compiled);
  return { result, policy, isEnforced: await enforce(site, profile) };
}
