// For credentials that the relay does not know: what stands under a sensitive name is kept out of logs.

const MASK = '***';
const SENSITIVE =
  /auth(?!or(?:s|ity)?$)|key|token(?!s)|secret|passw|pwd|credential|cookie|session|signature|assertion|jwt|^(sig|code|pass|otp)$/i;

function isSensitive(name: string): boolean {
  return SENSITIVE.test(name.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))));
}

/** For a URL's query or a form. */
export const redactQuery = (text: string): string =>
  text.replace(/((?:^|[?&;#])([^=&;?#\s]{1,100})=)[^&;?#\s]*/g, (whole, start, name) =>
    isSensitive(name) ? start + MASK : whole,
  );

/** For JSON, whole or cut short, and for forms. */
export const redactBody = (text: string): string =>
  redactQuery(text).replace(/("([\w.-]{1,100})"\s{0,20}:\s{0,20}")[^"\\]*(?:\\.[^"\\]*)*/g, (whole, start, name) =>
    isSensitive(name) ? start + MASK : whole,
  );

/** As names and values by turns. `also` are the lower-case names of more headers that carry a key. */
export const redactHeaders = (headers: string[], also: string[]): string[] =>
  headers.map((text, index) => {
    if (index % 2 === 0) return text;
    const name = (headers[index - 1] as string).toLowerCase();
    return isSensitive(name) || also.includes(name) ? MASK : redactQuery(text);
  });
