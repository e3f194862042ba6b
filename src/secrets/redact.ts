// For credentials that the relay does not know: what stands under a sensitive name is kept out of logs.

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
