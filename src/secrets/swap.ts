// Where in a request a placeholder counts. Anywhere else, the agent could have the host publish the value.
import { inUrl } from './masks.js';
import type { SecretUse } from './secret.js';

export interface Head {
  /** With its query. */
  path: string;
  /** Names and values by turns. */
  headers: string[];
}

type Swapped = SecretUse & { placeholder: string };

const CREDENTIAL_HEADERS: readonly string[] = [
  'authorization',
  'x-api-key',
  'api-key',
  'apikey',
  'x-goog-api-key',
  'x-auth-token',
  'x-access-token',
  'private-token',
];

const GIT_REQUEST = /^[^?]*\/(info\/refs\?service=git-(upload|receive)-pack$|git-(upload|receive)-pack$|info\/lfs\/)/;

const basic = (login: string): string => `Basic ${Buffer.from(login, 'latin1').toString('base64')}`;

function loginIn(value: string): string | undefined {
  const encoded = /^basic +(\S+)$/i.exec(value)?.[1];
  return encoded && Buffer.from(encoded, 'base64').toString('latin1');
}

const holds = (value: string, placeholder: string): boolean =>
  value.includes(placeholder) || loginIn(value)?.includes(placeholder) === true;

function isSlot({ headers }: Head, index: number, secret: Swapped): boolean {
  const name = index % 2 === 1 ? (headers[index - 1] as string).toLowerCase() : '';
  return (
    (CREDENTIAL_HEADERS.includes(name) || secret.headers.includes(name)) &&
    holds(headers[index] as string, secret.placeholder)
  );
}

const lacksGitLogin = ({ path, headers }: Head, { gitUser }: Swapped): boolean =>
  gitUser !== undefined &&
  GIT_REQUEST.test(path) &&
  !headers.some((name, index) => index % 2 === 0 && name.toLowerCase() === 'authorization');

/** Whether the placeholder stands anywhere in a request's head. */
export const mentions = ({ path, headers }: Head, { placeholder }: Swapped): boolean =>
  path.includes(placeholder) || headers.some((text) => holds(text, placeholder));

/** Whether a swap would change the request. */
export const callsFor = (head: Head, secret: Swapped): boolean =>
  head.headers.some((_, index) => isSlot(head, index, secret)) ||
  (secret.inUrl && head.path.includes(secret.placeholder)) ||
  lacksGitLogin(head, secret);

export function swap(head: Head, secret: Swapped, value: string): Head {
  const put = (text: string, spelled = value): string => text.replaceAll(secret.placeholder, () => spelled);
  const headers = head.headers.map((text, index) => {
    if (!isSlot(head, index, secret)) return text;
    return text.includes(secret.placeholder) ? put(text) : basic(put(loginIn(text) ?? ''));
  });
  if (lacksGitLogin(head, secret)) headers.push('Authorization', basic(`${secret.gitUser}:${value}`));
  return { path: secret.inUrl ? put(head.path, inUrl(value)) : head.path, headers };
}
