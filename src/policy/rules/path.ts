// Servers disagree on what a path means. So the relay forwards one spelling, an allow rule must match that spelling, and
// a deny rule need only match something that a server might take it for.

const ESCAPE = /%([\da-f]{2})/gi;
const UNRESERVED = /[\w.~-]/;
/** More layers of percent-encoding than any chain of servers takes off. */
const LAYERS = 3;

const byteOf = (hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));
const escaped = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

/** The one spelling of a path whose characters are bytes: no dot segment, doubled slash or needless escape. */
export function normalisePath(path: string): string {
  const spelled = path
    .replace(/%(?![\da-f]{2})|[^!-~]|[\\#]/gi, escaped)
    .replace(ESCAPE, (whole, hex) => (UNRESERVED.test(byteOf(hex)) ? byteOf(hex) : whole.toUpperCase()));
  const kept: string[] = [];
  for (const segment of spelled.split('/')) {
    if (segment === '..') kept.pop();
    else if (segment !== '' && segment !== '.') kept.push(segment);
  }
  return `/${kept.join('/')}${kept.length > 0 && /\/\.{0,2}$/.test(spelled) ? '/' : ''}`;
}

function decoded(path: string): string {
  let text = path;
  for (let layer = 0; layer < LAYERS; layer++) text = text.replace(ESCAPE, (_, hex) => byteOf(hex));
  return text.replaceAll('\\', '/');
}

/** Whether a normalised path still holds what some servers take for a dot segment, such as `..%2F` or `..;`. */
export function isAmbiguous(path: string): boolean {
  const text = decoded(path);
  return /\/\.\.?[\0- ]*(?:[/;?#\0]|$)|%[\da-f]{2}|%u002[ef]|\xc0[\xae\xaf]/i.test(text);
}

const withoutParameters = (path: string): string => path.replace(/;[^/]*/g, '');

/** As the most forgiving servers read it. */
function loosely(path: string): string {
  const [text = ''] = withoutParameters(decoded(path)).split(/[\0?#]/, 1);
  const segments = text.toLowerCase().split('/');
  return segments
    .map((segment) => segment.replace(/(?<![. ])[. ]+$/, ''))
    .join('/')
    .replace(/\/+/g, '/');
}

/** A star stands for any characters, slashes included. */
function fits(pieces: string[], text: string): boolean {
  const first = pieces[0] ?? '';
  const last = pieces.at(-1) ?? '';
  if (pieces.length === 1) return text === first;
  if (!text.startsWith(first)) return false;
  let offset = first.length;
  for (const piece of pieces.slice(1, -1)) {
    offset = text.indexOf(piece, offset);
    if (offset < 0) return false;
    offset += piece.length;
  }
  return text.length - last.length >= offset && text.endsWith(last);
}

/** An escaped slash is not a slash. Other escapes, such as npm's %40, mean their character. */
const strictly = (path: string): string => path.replace(/%(?!2F|25)([\dA-F]{2})/g, (_, hex) => byteOf(hex));

const matches = (pattern: string, path: string): boolean => fits(pattern.split('*').map(strictly), strictly(path));

/** Behind a proxy that decodes, a path ends at an escaped `?`, `#` or NUL. */
const cutShort = (path: string): string => path.replace(/%(25)*(3F|23|00).*/i, '');

/** Also without what some servers drop, or `/admin;.png` would pass for `/*.png`. */
export const surelyMatches = (pattern: string, path: string): boolean =>
  matches(pattern, path) && [withoutParameters, cutShort].every((read) => matches(read(pattern), read(path)));

export function mayMatch(pattern: string, path: string): boolean {
  if (matches(pattern, path)) return true;
  const pieces = loosely(pattern).split('*');
  return [path, withoutParameters(path)]
    .map((reading) => loosely(reading).replace(/\/$/, ''))
    .some((bare) => fits(pieces, bare) || fits(pieces, `${bare}/`));
}
