import { basename } from 'node:path';
import { exists, readBytes, rootOwned } from '../../host/files.js';
import { isOurDirectory, isOurFile } from '../../host/marks.js';
import { paths, profilePaths } from '../../host/paths.js';
import { template } from '../../host/templates.js';
import { decode } from '../../policy/decode.js';
import { PolicyEditor } from '../../policy/edit.js';
import { parsePolicy } from '../../policy/policy-file.js';
import type { Context, PlannedPolicy } from '../context.js';
import { enforcedText, isSeen, markSeen, policyFileSpec } from '../enforce.js';
import { keptPath, takeUp } from '../kept.js';
import type { Step, Task } from '../step.js';
import { innerDirectory } from '../tasks/directory.js';
import { changingFile } from '../tasks/file.js';

/** The policy that is there, or that a rollback kept, or a new one; with the rules that install was given. */
export function planPolicy(profile: string, allow: string[]): PlannedPolicy {
  const path = profilePaths(profile).policy;
  const source = [path, keptPath(basename(path))].find(exists) ?? path;
  const found = readBytes(source) ?? Buffer.from(template('policy.yaml'));
  const editor = new PolicyEditor(parsePolicy(found, source).document);
  const content = editor.add('allow', allow).length > 0 ? Buffer.from(editor.toString()) : found;
  return { profile, content, policy: parsePolicy(content, source).policy };
}

function policyTasks({ profile, content, policy }: PlannedPolicy): Task[] {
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
        await takeUp(keptAs, path, attempt);
        await written.apply(attempt);
      },
    },
    innerDirectory(files.state),
    changingFile({ path: files.enforced, content: enforcedText(policy), access: rootOwned(0o644) }),
    { action: `note that ${path} has been read`, isDone: () => isSeen(profile), apply: () => markSeen(profile) },
  ];
}

export const policy = ({ policies }: Context): Step => ({
  title: 'Write the policy',
  tasks: [innerDirectory(paths.profiles), ...policies.flatMap(policyTasks)],
});
