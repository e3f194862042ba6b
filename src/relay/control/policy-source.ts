import fs from 'node:fs';
import { dirname } from 'node:path';
import { renderRulesets } from '../../firewall/ruleset.js';
import type { Pair } from '../../firewall/tables.js';
import { readBytes, unlessMissing } from '../../host/files/files.js';
import { profilePaths } from '../../host/paths.js';
import { Problem, REPAIR } from '../../host/problem.js';
import type { Site } from '../../host/site.js';
import { type PolicyFile, parsePolicy } from '../../policy/file/policy-file.js';
import { expandPresets } from '../../presets/expand.js';
import { readClients } from '../../presets/recorded.js';
import { readEnforced } from '../settings.js';
import { checkNotifier, isRootsAlone, openPlaceOf } from './root-owned.js';

/** The policy may be a link, but not into a directory where others could put another file. */
export function checkPolicyPlace(path: string): void {
  const target = unlessMissing(() => fs.realpathSync(path)) ?? path;
  const place = target !== path && openPlaceOf(dirname(target));
  if (place)
    throw new Problem(
      `${path} leads into ${place}, which others than root can write.`,
      'Put a copy of the file in place of the link.',
    );
}

/** The operator's file for a profile, which counts only while root alone can write it. The relay never runs this. */
export function readPolicyFile(profile: string): PolicyFile {
  const path = profilePaths(profile).policy;
  checkPolicyPlace(path);
  const bytes = readBytes(path);
  if (!bytes) throw new Problem(`${path} is missing.`, REPAIR);
  if (!isRootsAlone(path)) throw new Problem(`${path} is writable by others than root.`, `Read it through. ${REPAIR}`);
  const { policy, document } = parsePolicy(bytes, path);
  checkNotifier(policy.approvals.notify);
  return { policy: expandPresets(policy, readClients(profile)), document };
}

/** The rulesets for the policies in force. */
export const enforcedRulesets = (site: Site): Pair => renderRulesets(site, ({ name }) => readEnforced(name).policy);
