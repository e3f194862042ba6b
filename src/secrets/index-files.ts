// What is known of a profile's secrets outside the relay. Root derives it from the stored ones.
import { readText } from '../host/files/files.js';
import { profilePaths } from '../host/paths.js';
import { type PublicSecret, SECRET_VERSION, type Secret } from './secret.js';

const publicPart = ({ name, hosts, headers, inUrl, gitUser, oauth, placeholder, updated }: Secret): PublicSecret => ({
  name,
  hosts,
  headers,
  inUrl,
  gitUser,
  oauth,
  placeholder,
  updated,
});

export function indexFiles(profile: string, secrets: Secret[]): { path: string; content: string }[] {
  const { secretIndex, placeholders } = profilePaths(profile);
  const lines = secrets
    .filter(({ hosts }) => hosts.length > 0)
    .map(({ name, placeholder }) => `${name}=${placeholder}\n`);
  return [
    {
      path: secretIndex,
      content: `${JSON.stringify({ version: SECRET_VERSION, secrets: secrets.map(publicPart) })}\n`,
    },
    { path: placeholders, content: lines.join('') },
  ];
}

export const listSecrets = (profile: string): PublicSecret[] =>
  JSON.parse(readText(profilePaths(profile).secretIndex) ?? '{}').secrets ?? [];
