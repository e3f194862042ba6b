import fs from 'node:fs';
import { listDirectory } from '../host/files/files.js';
import { type LentSecret, SECRET_VERSION, type Secret, secretFile } from './secret.js';

/** The directory is the relay's, so root follows no link in it and waits on no pipe. */
const CAREFULLY = fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK;

/** A file of ours, or undefined where it is missing, damaged or of another version. An error would quote from it. */
export function readStored<T>(path: string): T | undefined {
  try {
    const stored = JSON.parse(fs.readFileSync(path, { encoding: 'utf8', flag: CAREFULLY as never }));
    return stored.version === SECRET_VERSION ? stored : undefined;
  } catch {
    return undefined;
  }
}

const isWhole = (name: string, secret: Secret | LentSecret | undefined): secret is Secret | LentSecret =>
  secret?.name === name &&
  ('value' in secret ? typeof secret.value === 'string' : Number.isInteger(secret.lender)) &&
  /^[\w-]+$/.test(secret.placeholder) &&
  [secret.hosts, secret.headers].every(Array.isArray);

export function readSecrets(directory: string): { secrets: Secret[]; lent: LentSecret[]; unreadable: string[] } {
  const names = listDirectory(directory).flatMap((file) => /^(\w+)\.json$/.exec(file)?.[1] ?? []);
  const whole = names.sort().flatMap((name) => {
    const secret = readStored<Secret | LentSecret>(secretFile(directory, name));
    return isWhole(name, secret) ? [secret] : [];
  });
  return {
    secrets: whole.filter((secret): secret is Secret => 'value' in secret),
    lent: whole.filter((secret): secret is LentSecret => !('value' in secret)),
    unreadable: names.filter((name) => !whole.some((secret) => secret.name === name)),
  };
}

/** Every value in a directory of secrets, OAuth tokens included, for keeping them out of a log. */
export function storedValues(directory: string): string[] {
  const stored = listDirectory(directory)
    .filter((file) => file.endsWith('.json'))
    .map((file) => readStored<Record<string, unknown>>(`${directory}/${file}`));
  const values = stored.flatMap((one) => [one?.value, one?.clientSecret, one?.accessToken, one?.refreshToken]);
  return values.filter((value): value is string => typeof value === 'string' && value !== '');
}
