import { randomBytes } from 'node:crypto';
import { advise } from '../../host/advice.js';
import { exists, remove, rootOwned, writeAtomically } from '../../host/files/files.js';
import { profilePaths } from '../../host/paths.js';
import { Problem, REPAIR } from '../../host/problem.js';
import type { Site } from '../../host/site.js';
import { indexFiles } from '../../secrets/index-files.js';
import {
  type LentSecret,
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
type NewLentSecret = SecretUse & Pick<LentSecret, 'lender'>;

/** The public files that follow from the secrets in a directory. */
export function secretIndexFiles(profile: string, directory = profilePaths(profile).secrets): FileSpec[] {
  const { secrets, lent } = readSecrets(directory);
  return indexFiles(profile, secrets, lent).map((file) => ({ ...file, access: rootOwned(0o644) }));
}

function directoryOf(profile: string): string {
  const { secrets } = profilePaths(profile);
  if (exists(secrets)) return secrets;
  throw new Problem('this install has no place for secrets.', REPAIR);
}

/** The relay first, so that no launch gets a placeholder that it does not know. */
const publish = (profile: string): Promise<boolean> =>
  tellRelay(profile).finally(() => store(secretIndexFiles(profile)));

export const storedSecret = <T extends SecretUse>(
  wanted: T,
  placeholder: string = (wanted.placeholderPrefix ?? '') + PLACEHOLDER_PREFIX + randomBytes(16).toString('hex'),
): T & Pick<Secret, 'version' | 'placeholder' | 'updated'> => ({
  version: SECRET_VERSION,
  ...wanted,
  placeholder,
  updated: new Date().toISOString(),
});

/** Says whether a relay was there to take it up. The caller holds the lock. */
export function setSecret({ relay }: Site, profile: string, wanted: NewSecret | NewLentSecret): Promise<boolean> {
  const directory = directoryOf(profile);
  const { secrets, lent } = readSecrets(directory);
  // An agent that is running has the placeholder of the earlier value.
  const earlier = [...secrets, ...lent].find(({ name }) => name === wanted.name);
  const secret = storedSecret(wanted, earlier?.placeholder);
  writeAtomically(secretFile(directory, wanted.name), JSON.stringify(secret), {
    mode: 0o600,
    uid: relay.uid,
    gid: relay.gid,
  });
  remove(tokenFile(directory, wanted.name));
  return publish(profile);
}

/** Lets the operator with that UID lend a value for these hosts. The caller holds the lock. */
export const storeLent = (site: Site, profile: string, uid: number, use: SecretUse): Promise<boolean> =>
  setSecret(site, profile, { ...use, lender: uid });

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
