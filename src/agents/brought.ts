import type { PresetName } from '../policy/policy.js';
import type { SecretUse } from '../secrets/secret.js';

export interface Operator {
  home: string;
  /** Where the agent is started. */
  directory: string;
  environment: NodeJS.ProcessEnv;
}

export interface BroughtFile {
  /** Relative to the home. */
  path: string;
  content: string;
  /** Written at every launch, and not only when its content has changed. */
  always?: boolean;
}

/** What an agent takes from its operator into the sandbox. Placeholders are given by the names of their secrets. */
export interface Brought {
  title: string;
  presets: PresetName[];
  /** Further rules. They never come from the project. */
  allow: string[];
  secrets: SecretUse[];
  /** Which sign-in or key is used. */
  signIn: string | undefined;
  remarks: string[];
  /** To be mounted read-only. */
  directories: string[];
  files(placeholders: Record<string, string>): BroughtFile[];
  variables(placeholders: Record<string, string>): Record<string, string>;
  /** Resolves once the relay can ask for values, and gives the function that ends it. */
  lend(profile: string): Promise<() => Promise<void>>;
}
