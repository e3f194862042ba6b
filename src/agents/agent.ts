// What a file in known/ says about an agent. Paths are relative to the home, and name the usual place.
import type { PresetName } from '../policy/policy.js';

export type Fields = Record<string, unknown>;

/** Keys from the top of a file, with dots between them. `*` stands for any key. */
export type FieldPath = string;

/** The value at a place in one of the operator's files, if it is there. */
export type Read = (file: string, path: FieldPath) => unknown;

export interface Refresh {
  url: string;
  encoding: 'json' | 'form';
  /** The request's fields besides `grant_type` and `refresh_token`. */
  fields(signIn: Fields): Record<string, string>;
  /** Further fields, each read from the installed agent's scripts: the first group of its pattern. */
  fromProgram?: { directories: string[]; patterns: Record<string, RegExp> };
  /** The directory that the agent makes beside the file while it refreshes. */
  lock?: string;
  refreshToken: FieldPath;
  /** In milliseconds since 1970. Without it, the access token is a JWT that says when it ends. */
  expiresAt?: FieldPath;
  idToken?: FieldPath;
  /** As an ISO date. */
  refreshedAt?: FieldPath;
}

interface Use {
  hosts: string[];
  /** The variable that names another server than `hosts`. */
  baseUrl?: string;
  /** The same in the agent's settings. */
  baseUrlSetting?: { file: string; path: FieldPath };
  /** False where the operator's settings tell the agent not to use it. */
  isWanted?(read: Read, value: string): boolean;
  /** What the agent expects a token to begin with. */
  placeholderPrefix?: string;
  /** The variable in which the agent gets the placeholder. For a key in the environment, its own by default. */
  as?: string;
  /** What the agent's files must hold for it to use the placeholder, by their paths. `signIn` is the operator's file. */
  standIn?(placeholder: string, signIn: Fields): Record<string, Fields>;
}

export interface KeyVariable extends Use {
  variable: string;
}

export interface SignInFile extends Use {
  /** Part of the secret's name. */
  name: string;
  file: string;
  token: FieldPath | ((signIn: Fields) => unknown);
  refresh?: Refresh;
}

export type Credential = KeyVariable | SignInFile;

export interface SettingsFile {
  path: string;
  /** Where the file also holds the agent's state, the fields that are settings. */
  only?: FieldPath[];
  /** Laid over the operator's settings, which need not exist. */
  set?: Fields;
}

export interface Agent {
  title: string;
  command: string;
  /** As npx would be given it. */
  npmPackage: string;
  presets: PresetName[];
  /** Where the variable is set, `path` lies at `to` below its value. */
  moves: { variable: string; path: string; to: string }[];
  /** Where the agent's own files add to its environment. */
  environmentIn?: { file: string; path?: FieldPath };
  /** In the order in which the agent prefers them. */
  credentials: Credential[];
  /** It talks to several providers, so each credential counts, unless an earlier one is for the same hosts. */
  usesEveryCredential?: boolean;
  /** It holds nothing but a sign-in, unless `fields` says which of its fields do. With `isByProvider`, each is one. */
  signInFile: { path: string; fields?: string[]; isByProvider?: boolean };
  howToSignIn: string;
  /** Copied without their keys. The ending gives the format. */
  settings: SettingsFile[];
  /** Mounted read-only. With `/*`, each directory inside, because the agent writes beside them. */
  directories: string[];
  variables: Record<string, string>;
  /** Variables that the agent gets as the operator has them. */
  passed: string[];
}

/** The year 2100. The agent never sees its placeholder expire, so it never tries to refresh it. */
export const NEVER: number = Date.UTC(2100, 0);
