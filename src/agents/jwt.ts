import type { Fields } from './agent.js';
import { isFields } from './fields.js';

/** What a JWT says, unverified. Nothing where it is none. */
export function claimsOf(token: unknown): Fields {
  try {
    const claims: unknown = JSON.parse(Buffer.from(`${token}`.split('.')[1] ?? '', 'base64url').toString());
    return isFields(claims) ? claims : {};
  } catch {
    return {};
  }
}

/** One that a client can read and no server accepts. */
export const unsignedJwt = (claims: Fields): string =>
  [{ alg: 'none', typ: 'JWT' }, claims, 'unsigned']
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
