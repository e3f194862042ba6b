// What is known of a profile's secrets outside the relay. Root derives it from the stored ones.
import { readText } from '../host/files/files.js';
import { profilePaths } from '../host/paths.js';
import { type LentSecret, type PublicSecret, SECRET_VERSION, type Secret } from './secret.js';

function publicPart(secret: PublicSecret): PublicSecret {
  const { name, hosts, headers, inUrl, gitUser, oauth, placeholder, updated, lender } = secret;
  return { name, hosts, headers, inUrl, gitUser, oauth, placeholder, updated, lender };
}

/** A plain launch gets no placeholder of a lent secret: the `start` that lends it passes that on. */
export function indexFiles(
  profile: string,
  secrets: Secret[],
  lent: LentSecret[] = [],
): { path: string; content: string }[] {
  const { secretIndex, placeholders } = profilePaths(profile);
  const lines = secrets
    .filter(({ hosts }) => hosts.length > 0)
    .map(({ name, placeholder }) => `${name}=${placeholder}\n`);
  return [
    {
      path: secretIndex,
      content: `${JSON.stringify({ version: SECRET_VERSION, secrets: [...secrets, ...lent].map(publicPart) })}\n`,
    },
    { path: placeholders, content: lines.join('') },
  ];
}

export const listSecrets = (profile: string): PublicSecret[] =>
  JSON.parse(readText(profilePaths(profile).secretIndex) ?? '{}').secrets ?? [];
