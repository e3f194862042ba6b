import { printable } from '../../host/problem.js';
import type { Verdict } from '../../policy/policy.js';
import { authorityOf } from '../../policy/rules/target.js';

/** A held request or connection, as an operator is shown it. What the agent chose is scrubbed and printable. */
export interface Waiting {
  id: string;
  profile: string;
  since: string;
  expires: string;
  /** The ask rule that holds it, or `default: ask`. */
  rule: string;
  host: string;
  port: number;
  /** A connection has none of the next four. */
  scheme?: 'http' | 'https';
  method?: string;
  /** The methods that a header or the query asks the server to use instead. */
  overrides?: string[];
  /** With its query. */
  path?: string;
  /** The names of those that it is to carry. */
  secrets?: string[];
  /** The rule that an answer for good would store. Absent where none can name it alone. */
  always?: string;
}

export interface Answer {
  id: string;
  verdict: Verdict;
  /** The operator's name. */
  by: string;
  /** The relay is to answer its like in the same way for as long as it runs. */
  remember: boolean;
}

export function summaryOf({ host, port, scheme, method, overrides, path, secrets }: Waiting): string {
  const authority = authorityOf({ host, port });
  if (!method) return printable(`a connection to ${authority}`);
  const methods = overrides ? `${method} (as ${overrides.join(', ')})` : method;
  return printable(`${methods} ${scheme}://${authority}${path}${secrets ? ` with ${secrets.join(', ')}` : ''}`);
}
