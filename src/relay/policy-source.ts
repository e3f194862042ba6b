import fs from 'node:fs';
import { type Rulesets, renderRulesets } from '../firewall/ruleset.js';
import { readBytes } from '../host/files.js';
import { profilePaths } from '../host/paths.js';
import { Problem, REPAIR } from '../host/problem.js';
import type { Site } from '../host/site.js';
import { type PolicyFile, parsePolicy } from '../policy/policy-file.js';
import { expandPresets } from '../presets/expand.js';
import { readClients } from '../presets/recorded.js';
import { readEnforced } from './settings.js';

/** The operator's file for a profile, which counts only while root alone can write it. The relay never runs this. */
export function readPolicyFile(profile: string): PolicyFile {
  const path = profilePaths(profile).policy;
  const bytes = readBytes(path);
  if (!bytes) throw new Problem(`${path} is missing.`, REPAIR);
  const { uid, mode } = fs.statSync(path);
  if (uid !== 0 || mode & 0o022)
    throw new Problem(`${path} is writable by others than root.`, `Read it through. ${REPAIR}`);
  const { policy, document } = parsePolicy(bytes, path);
  return { policy: expandPresets(policy, readClients(profile)), document };
}

/** The rulesets for the policies in force. */
export const enforcedRulesets = (site: Site): Rulesets => renderRulesets(site, ({ name }) => readEnforced(name).policy);
