import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { exists, readBytes } from '../../host/files/files.js';
import { isOurDirectory, isOurFile } from '../../host/files/marks.js';
import { paths, profilePaths } from '../../host/paths.js';
import { codeOf } from '../../host/problem.js';
import { template } from '../../host/templates.js';
import { decode } from '../../policy/decode.js';
import { PolicyEditor } from '../../policy/file/edit.js';
import { parsePolicy } from '../../policy/file/policy-file.js';
import { rebuildPolicy } from '../../policy/file/rebuild.js';
import type { Policy } from '../../policy/policy.js';
import { expandPresets } from '../../presets/expand.js';
import { readClients } from '../../presets/recorded.js';
import { checkPolicyPlace } from '../../relay/control/policy-source.js';
import { readEnforced } from '../../relay/settings.js';
import type { Context, Grant, PlannedPolicy } from '../context.js';
import { compiledFiles, policyFileSpec } from '../enforce/enforce.js';
import { isSeen, markSeen } from '../enforce/policy-seen.js';
import { keptPath, takeUp } from '../kept.js';
import type { Step, Task } from '../step.js';
import { innerDirectory } from '../tasks/directory.js';
import { changingFile } from '../tasks/file.js';

function lastGood(profile: string): Policy | undefined {
  try {
    return readEnforced(profile).policy;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** The policy that is there, or the last good one, or the one that a rollback kept, or a new one. */
function findPolicy(profile: string): { source: string; found: Buffer; isRebuilt: boolean } {
  const path = profilePaths(profile).policy;
  checkPolicyPlace(path);
  const present = readBytes(path);
  if (present) return { source: path, found: present, isRebuilt: false };
  const source = keptPath(basename(path));
  const kept = readBytes(source);
  const enforced = lastGood(profile);
  // A rollback that was cut short leaves both, and the file has the operator's comments.
  const isSame = (bytes: Buffer): boolean =>
    isDeepStrictEqual(enforced, expandPresets(parsePolicy(bytes, source).policy, readClients(profile)));
  if (kept && (!enforced || isSame(kept))) return { source, found: kept, isRebuilt: false };
  const empty = template('policy/policy.yaml');
  const found = Buffer.from(enforced ? rebuildPolicy(enforced, empty) : empty);
  return { source: path, found, isRebuilt: enforced !== undefined };
}

/** The profile's policy, with what install was told to allow. */
export function planPolicy(profile: string, grants: Grant[]): PlannedPolicy {
  const { source, found, isRebuilt } = findPolicy(profile);
  const editor = new PolicyEditor(parsePolicy(found, source).document());
  const rules = grants.filter((grant) => 'rule' in grant).map(({ rule }) => rule);
  const presets = grants.filter((grant) => 'preset' in grant);
  const names = presets.map(({ preset }) => preset);
  const added = [...editor.add('allow', rules), ...editor.add('presets', names)];
  const content = added.length > 0 ? Buffer.from(editor.toString()) : found;
  const clients = readClients(profile);
  for (const { preset, client } of presets) if (client) clients[preset] = client;
  return { profile, content, clients, isRebuilt, policy: expandPresets(parsePolicy(content, source).policy, clients) };
}

function policyTasks({ profile, content, policy, clients, isRebuilt }: PlannedPolicy): Task[] {
  const files = profilePaths(profile);
  const path = files.policy;
  const keptAs = basename(path);
  const written = changingFile(policyFileSpec(profile, content));
  // One that was put there before the first install stays the operator's own.
  const isOurs = !exists(path) || isOurDirectory(paths.config) || isOurFile(path);
  return [
    {
      ...written,
      change: isOurs ? { kind: 'data', path, keptAs } : undefined,
      renders: { path, content: decode(content).text },
      async apply(attempt): Promise<void> {
        if (!isRebuilt) await takeUp(keptAs, path, attempt);
        await written.apply(attempt);
      },
    },
    innerDirectory(files.state),
    ...compiledFiles(profile, policy, clients).map((spec) => changingFile(spec)),
    { action: `note that ${path} has been read`, isDone: () => isSeen(profile), apply: () => markSeen(profile) },
  ];
}

export const policy = ({ policies }: Context): Step => ({
  title: 'Write the policy',
  tasks: [innerDirectory(paths.profiles), ...policies.flatMap(policyTasks)],
});
