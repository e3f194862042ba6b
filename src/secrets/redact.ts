// Keeps credentials out of the decision, audit and launch logs. The root daemon loads this, so it imports nothing.

const MASK = '***';
const SENSITIVE =
  /auth(?!or(?:s|ity)?$)|key|token(?!s)|secret|passw|pwd|credential|cookie|session|signature|assertion|jwt|^(sig|code|pass|otp)$/i;

function isSensitive(name: string): boolean {
  return SENSITIVE.test(name.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))));
}

const redactPairs =
  (pair: RegExp) =>
  (text: string): string =>
    text.replace(pair, (whole, start, name) => (isSensitive(name) ? start + MASK : whole));

/** For a URL's query. */
export const redactQuery: (text: string) => string = redactPairs(/((?:^|[?&;#])([^=&;?#\s]{1,100})=)[^&;?#\s]*/g);

const redactJson = redactPairs(/("([\w.-]{1,100})"\s{0,20}:\s{0,20}")[^"\\]*(?:\\.[^"\\]*)*/g);
/** It stops at a quote, so that a URL in a JSON string takes nothing after it along. */
const redactForm = redactPairs(/((?:^|[?&;#])([^=&;?#\s"]{1,100})=)(?:\\?")?[^&;?#\s"\\]*/g);

/** For JSON, whole or cut short, and for forms. */
export const redactBody = (text: string): string => redactForm(redactJson(text));

/** As names and values by turns. `also` are the lower-case names of more headers that carry a key. */
export const redactHeaders = (headers: string[], also: string[]): string[] =>
  headers.map((text, index) => {
    if (index % 2 === 0) return text;
    const name = (headers[index - 1] as string).toLowerCase();
    return isSensitive(name) || also.includes(name) ? MASK : redactQuery(text);
  });

/** Masks each of `values`. With `isCut`, the word may end in the middle of one. */
function maskValues(word: string, values: string[], isCut: boolean): string {
  // All are found before any is replaced, since one value may overlap another.
  const spans: [number, number][] = [];
  for (const value of values.filter(Boolean)) {
    for (let at = word.indexOf(value); at >= 0; at = word.indexOf(value, at + value.length))
      spans.push([at, at + value.length]);
    if (!isCut) continue;
    let at = Math.max(0, word.length - value.length);
    while (!value.startsWith(word.slice(at))) at++;
    if (at < word.length) spans.push([at, word.length]);
  }
  let masked = '';
  let done = 0;
  for (const [start, end] of spans.sort(([a], [b]) => a - b)) {
    if (start >= done) masked += word.slice(done, start) + MASK;
    done = Math.max(done, end);
  }
  return masked + word.slice(done);
}

/** `https://user:password@host`, and `https://token@host`. */
const maskUrlLogins = (word: string): string =>
  word.replace(/(:\/\/[^\s/:]*:)[^\s/]+@/g, `$1${MASK}@`).replace(/(https?:\/\/)[^\s/:?#@]+(:?@)/gi, `$1${MASK}$2`);

/** A name and what leads to its value, as in `NAME=`, `"name": "` and `Name: Bearer `. */
const NAME = /(?<![\w.%-])([\w.%-]+)\]?(?:\\?["'])?(?:=|: *)(?:\\?["'])?/g;
/** In `//auth.example:8443/` and `//x-access-token:***@host`, what follows the colon is no credential. */
const URL_AUTHORITY = /(?<=\/\/|@)[\w.-]+:(?:\d+(?![^/\s"'])|\*{3}@)/y;
const SCHEME = /^(?:bearer|basic|token) +/i;
const VALUE_AFTER: Record<string, RegExp> = { '"': /^(?!\s)(?:[^"\\]|\\.)*/s, "'": /^(?!\s)[^']*/ };
const BARE_VALUE = /^[^\s&"']*/;
const COOKIES = /^[^\n"']*/;

/** Masks what follows a sensitive name: in a header, a query, an assignment or JSON. */
function maskNamedValues(word: string): string {
  let masked = '';
  let done = 0;
  for (const { 0: lead, 1: name = '', index = 0 } of word.matchAll(NAME)) {
    if (index < done || !isSensitive(name.replace(/^-+/, ''))) continue;
    URL_AUTHORITY.lastIndex = index;
    if (URL_AUTHORITY.test(word)) continue;
    const afterLead = index + lead.length;
    const start = afterLead + (SCHEME.exec(word.slice(afterLead))?.[0].length ?? 0);
    const pattern = VALUE_AFTER[lead.slice(-1)] ?? (/cookie: *$/i.test(lead) ? COOKIES : BARE_VALUE);
    const length = pattern.exec(word.slice(start))?.[0].length;
    if (!length) continue;
    masked += word.slice(done, start) + MASK;
    done = start + length;
  }
  return masked + word.slice(done);
}

/** `--api-key` takes a credential. `--key-file` and `--exit-code` do not. */
const isSensitiveOption = (word: string): boolean =>
  /^--[\w-]+$/.test(word) && isSensitive(word.slice(2)) && isSensitive(word.slice(word.lastIndexOf('-') + 1));

/** Some APIs take their key as the user name, with no password. */
const maskLogin = (login: string): string => (/^[^:]+:$/.test(login) ? `${MASK}:` : login.replace(/:.+/s, `:${MASK}`));

const maskCookies = (cookies: string): string => cookies.replace(/=[^;]+/g, `=${MASK}`);

/** Other programs mean other things by these letters. The class holds curl's flags that take no value, as in `-sSu`. */
const CURL_OPTIONS: [RegExp, (value: string) => string][] = [
  [/^(?:-[#\daBfgGiIjJklLnNOpqRsSvZ]*[uU]|--(?:proxy-)?user(?:=|$))/, maskLogin],
  [/^(?:-[#\daBfgGiIjJklLnNOpqRsSvZ]*b|--cookie(?:=|$))/, maskCookies],
];

function maskCurlOption(word: string, previous: string): string | undefined {
  for (const [option, mask] of CURL_OPTIONS) {
    if (option.exec(previous)?.[0] === previous) return mask(word);
    const joined = option.exec(word)?.[0];
    if (joined) return joined + mask(word.slice(joined.length));
  }
  return undefined;
}

/** Masks the values of options, also in a script that is one word of the command, as after `sh -c`. */
function maskOptions(words: string[]): string[] {
  let isCurl = false;
  return words.map((word, index) => {
    const previous = words[index - 1] ?? '';
    if (/(?:^|[/(`])curl$/.test(previous)) isCurl = true;
    else if (/^[;&|\n]+$/.test(previous)) isCurl = false;
    if (isSensitiveOption(previous)) return MASK;
    return (isCurl ? maskCurlOption(word, previous) : undefined) ?? maskScript(word);
  });
}

const SHELL_WORD = /[;&|]+|(?<!\\)\n|(?:"[^"]*"|'[^']*'|[^\s;&|\\]|\\(?!\n))+/g;

function maskScript(script: string): string {
  const written = script.match(SHELL_WORD) ?? [];
  if (written.length < 2) return script;
  const quotes = written.map((word) => /^(["'])(?:(?!\1).)*\1$/s.exec(word)?.[1] ?? '');
  const masked = maskOptions(written.map((word, index) => (quotes[index] ? word.slice(1, -1) : word)));
  let next = 0;
  return script.replace(SHELL_WORD, () => `${quotes[next]}${masked[next]}${quotes[next++]}`);
}

/**
 * A command as a log may keep it. `values` are the secrets that are known. `isTruncated`: the last word was cut short.
 */
export function redactCommand(words: string[], values: string[], isTruncated: boolean): string[] {
  const known = words.map((word, index) => maskValues(word, values, isTruncated && index === words.length - 1));
  // The cut may have taken the `@` that shows a URL's password for what it is. Digits alone are a port.
  if (isTruncated)
    known.push(...known.splice(-1).map((last) => last.replace(/(:\/\/[^\s/:[]*:)(?!\d*$)[^\s/@]+$/, `$1${MASK}`)));
  return maskOptions(known).map((word) => maskNamedValues(maskUrlLogins(word)));
}
