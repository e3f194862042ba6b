import { readFileSync } from 'node:fs';
import { packageFile } from '../host/package.js';
import { paths } from '../host/paths.js';
import { asUser, type Command, linesOf, start } from '../host/programs/run.js';
import { type Identity, operatorsOf, type Profile, type Site } from '../host/site.js';
import type { Outcomes, Try } from './actors/protocol.js';

/**
 * Who tries. `sandbox` is the sandbox user with no wrapper and no variables, `wrapped` goes through sandbox-exec as an
 * operator would, and `emptied` is a child of that with its environment cleared.
 */
export type Role = 'operator' | 'sandbox' | 'wrapped' | 'emptied';

/** For a profile whose operators have all been deleted. */
const ROOT: Identity = { user: 'root', uid: 0, gid: 0 };

export function commandAs(role: Role, site: Site, profile: Profile, command: Command): Command {
  if (role === 'sandbox') return asUser(profile, command);
  const [operator = ROOT] = operatorsOf(site, profile);
  if (role === 'operator') return asUser(operator, command);
  const prefix = role === 'emptied' ? ['/usr/bin/env', '-i'] : [];
  return asUser(operator, [paths.wrapper, '--profile', profile.name, '--', ...prefix, ...command]);
}

export interface Played {
  outcomes: Outcomes;
  /** Ends a client that is keeping a server up. */
  end(): Promise<unknown>;
}

/** Makes the tries in a role. The client goes in on standard input, since only root may be able to read this copy. */
export async function tryAs(role: Role, site: Site, profile: Profile, tries: Try[]): Promise<Played> {
  const client = start(commandAs(role, site, profile, [paths.node, '--input-type=module', '-', JSON.stringify(tries)]));
  client.stdin.on('error', () => {}).end(readFileSync(packageFile('dist/verify-client.js')));
  const line = await linesOf(client)();
  return {
    outcomes: JSON.parse(line),
    end: () => Promise.all([tries.some(({ kind }) => kind === 'listen') && client.kill(), client]),
  };
}
