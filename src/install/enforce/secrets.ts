import { randomBytes } from 'node:crypto';
import { advise } from '../../host/advice.js';
import { exists, remove, rootOwned, writeAtomically } from '../../host/files/files.js';
import { profilePaths } from '../../host/paths.js';
import { Problem, REPAIR } from '../../host/problem.js';
import type { Site } from '../../host/site.js';
import { indexFiles } from '../../secrets/index-files.js';
import {
  PLACEHOLDER_PREFIX,
  SECRET_VERSION,
  type Secret,
  type SecretUse,
  secretFile,
  tokenFile,
} from '../../secrets/secret.js';
import { readSecrets } from '../../secrets/stored.js';
import type { FileSpec } from '../tasks/file.js';
import { store } from './enforce.js';
import { tellRelay } from './tell-relay.js';

export type NewSecret = SecretUse & Pick<Secret, 'value' | 'clientSecret'>;

/** The public files that follow from the secrets in a directory. */
export const secretIndexFiles = (profile: string, directory = profilePaths(profile).secrets): FileSpec[] =>
  indexFiles(profile, readSecrets(directory).secrets).map((file) => ({ ...file, access: rootOwned(0o644) }));

function directoryOf(profile: string): string {
  const { secrets } = profilePaths(profile);
  if (exists(secrets)) return secrets;
  throw new Problem('this install has no place for secrets.', REPAIR);
}

/** The relay first, so that no launch gets a placeholder that it does not know. */
const publish = (profile: string): Promise<boolean> =>
  tellRelay(profile).finally(() => store(secretIndexFiles(profile)));

export const storedSecret = (
  wanted: NewSecret,
  placeholder: string = PLACEHOLDER_PREFIX + randomBytes(16).toString('hex'),
): Secret => ({ version: SECRET_VERSION, ...wanted, placeholder, updated: new Date().toISOString() });

/** Says whether a relay was there to take it up. The caller holds the lock. */
export function setSecret({ relay }: Site, profile: string, wanted: NewSecret): Promise<boolean> {
  const directory = directoryOf(profile);
  // An agent that is running has the placeholder of the earlier value.
  const earlier = readSecrets(directory).secrets.find(({ name }) => name === wanted.name);
  const secret = storedSecret(wanted, earlier?.placeholder);
  writeAtomically(secretFile(directory, wanted.name), JSON.stringify(secret), {
    mode: 0o600,
    uid: relay.uid,
    gid: relay.gid,
  });
  remove(tokenFile(directory, wanted.name));
  return publish(profile);
}

export async function removeSecret(profile: string, name: string): Promise<void> {
  const directory = directoryOf(profile);
  const isStored = exists(secretFile(directory, name));
  remove(secretFile(directory, name));
  await publish(profile);
  // After the relay has let go of it, since a refresh writes this file.
  remove(tokenFile(directory, name));
  if (!isStored)
    throw new Problem(
      'there is no secret of that name.',
      `See which there are with: ${advise(profile, 'secret list')}`,
    );
}
