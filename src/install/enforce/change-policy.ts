import { readBytes, readText, writeAtomically } from '../../host/files/files.js';
import { profilePaths } from '../../host/paths.js';
import type { Site } from '../../host/site.js';
import { PolicyEditor } from '../../policy/file/edit.js';
import { parsePolicy } from '../../policy/file/policy-file.js';
import type { Policy } from '../../policy/policy.js';
import { expandPresets } from '../../presets/expand.js';
import { type Clients, readClients } from '../../presets/recorded.js';
import { checkPolicyPlace, readPolicyFile } from '../../relay/control/policy-source.js';
import { checkNotifier, isRootsAlone } from '../../relay/control/root-owned.js';
import { compiledFiles, enforce, policyFileSpec, store } from './enforce.js';
import { applyLimits } from './limits.js';

export interface Changed<T> {
  result: T;
  policy: Policy;
  /** A running relay has confirmed it. */
  isEnforced: boolean;
}

/** Checks a policy, writes it if `isNew`, and puts it in force. */
async function adopt(
  site: Site,
  profile: string,
  { bytes, isNew }: { bytes: Buffer; isNew: boolean },
  asked: Clients,
): Promise<Omit<Changed<unknown>, 'result'>> {
  const { path, content, access } = policyFileSpec(profile, bytes);
  const clients = { ...readClients(profile), ...asked };
  const policy = expandPresets(parsePolicy(bytes, path).policy, clients);
  // Before the first write, since these may refuse a notifier or a client's settings.
  checkNotifier(policy.approvals.notify);
  const compiled = compiledFiles(profile, policy, clients);
  applyLimits(profile, policy);
  if (isNew) writeAtomically(path, content, access);
  store(compiled);
  return { policy, isEnforced: await enforce(site, profile) };
}

/** Edits a profile's policy and puts it in force. Where `edit` throws, nothing changes. The caller holds the lock. */
export async function changePolicy<T>(
  site: Site,
  profile: string,
  edit: (editor: PolicyEditor) => T,
  asked: Clients = {},
): Promise<Changed<T>> {
  const editor = new PolicyEditor(readPolicyFile(profile).document());
  const before = editor.toString();
  const result = edit(editor);
  const after = editor.toString();
  return { result, ...(await adopt(site, profile, { bytes: Buffer.from(after), isNew: after !== before }, asked)) };
}

/** Puts a whole policy in the place of a profile's, valid or not, and says if anything changed. The caller holds the lock. */
export async function replacePolicy(
  site: Site,
  profile: string,
  bytes: Buffer,
  asked: Clients,
): Promise<Changed<boolean>> {
  const { policy: path, enforced } = profilePaths(profile);
  checkPolicyPlace(path);
  const isNew = !readBytes(path)?.equals(bytes) || !isRootsAlone(path);
  const before = readText(enforced);
  const adopted = await adopt(site, profile, { bytes, isNew }, asked);
  return { result: isNew || readText(enforced) !== before, ...adopted };
}
