import type { Rule } from '../policy/rules/rule.js';

export const SECRET_VERSION = 1;
export const PLACEHOLDER_PREFIX = 'agentguard-placeholder-';

export interface OAuth {
  tokenUrl: string;
  clientId?: string;
  scope?: string;
}

/** What a secret is for. None of it is confidential. */
export interface SecretUse {
  name: string;
  /** None for the login of an upstream proxy. */
  hosts: Rule[];
  /** Besides the usual ones, in lower case. */
  headers: string[];
  inUrl: boolean;
  /** The user name that git requests get, where they are to carry it. */
  gitUser?: string;
  oauth?: OAuth;
  /** For a client that checks how a token begins. */
  placeholderPrefix?: string;
}

export interface PublicSecret extends SecretUse {
  placeholder: string;
  /** When the value was set. Tokens that came from an earlier value do not count. */
  updated: string;
  /** Set for a lent secret. */
  lender?: number;
}

/** It has no value on disk: the relay asks a running `agentguard start` for it. */
export interface LentSecret extends PublicSecret {
  version: typeof SECRET_VERSION;
  /** The UID of the one operator who may lend it. */
  lender: number;
}

/** One file, so that a value is never seen with the hosts of another. */
export interface Secret extends PublicSecret {
  version: typeof SECRET_VERSION;
  value: string;
  clientSecret?: string;
}

export const secretFile = (directory: string, name: string): string => `${directory}/${name}.json`;
export const tokenFile = (directory: string, name: string): string => `${directory}/${name}.token.json`;
