import { quoted, usageProblem } from '../host/problem.js';
import { decode } from '../policy/decode.js';
import { parseRule } from '../policy/rules/parse-rule.js';
import type { Rule } from '../policy/rules/rule.js';
import { parseAuthority, type Target } from '../policy/rules/target.js';
import { PLACEHOLDER_PREFIX } from './secret.js';

/** A shorter value would be masked wherever it happened to stand in a download. */
const MIN_VALUE = 6;
const MAX_VALUE = 16 * 1024;

/** A placeholder in one of these would break the sandbox. */
const RESERVED = /^(PATH|HOME|USER|LOGNAME|SHELL|TERM|LANG|TZ|(LC|LD|AGENTGUARD)_.*|(HTTPS?|NO|ALL)_PROXY)$/i;
/** The relay writes these itself, or they say where a message ends. */
const OWN_HEADERS = /^(host|connection|upgrade|content-length|transfer-encoding|te|trailer|keep-alive|proxy-.*)$/;

/** No error repeats what it was given here, since that may be the value in the wrong place. */
export function parseSecretName(text: string): string {
  if (!/^[A-Za-z_]\w{0,127}$/.test(text)) {
    const fix = 'Give a name such as API_KEY, and the value on standard input.';
    throw usageProblem('the name of a secret is that of a variable: letters, digits and _.', fix);
  }
  if (RESERVED.test(text)) throw usageProblem(`the sandbox needs ${text} for something else.`, 'Choose another name.');
  return text;
}

/** That name alone, over TLS. Its subdomains may be other people's. */
export function parseSecretHost(written: string): Rule {
  const refuse = (cause: string): never => {
    throw usageProblem(
      `${quoted(written)} ${cause}.`,
      'Write a host as api.example.com, api.example.com:8443 or "*.example.com".',
    );
  };
  const rule = parseRule(written);
  if (rule.path) refuse('has a path, and a secret is for a whole host. Path rules narrow that');
  if (/^http:/.test(rule.text) || rule.port === 80) refuse('is plain HTTP, over which no secret is sent');
  if ('network' in rule && rule.text.replace('https://', '').includes('/')) refuse('is a network');
  const text = rule.text.replace(/^(https:\/\/)?=?/, '').replace(/(?<=^[^:]*|\]):443$/, '');
  return { ...rule, ...('name' in rule && rule.covers === 'both' && { covers: 'name' }), port: rule.port ?? 443, text };
}

export function parseHeaderName(text: string): string {
  const name = text.toLowerCase();
  if (/^[\w.-]+$/.test(name) && !OWN_HEADERS.test(name)) return name;
  throw usageProblem(
    '--header takes the name of a header that carries a key.',
    'Write it as in: --header X-Service-Key',
  );
}

function tokenTarget(url: string): Target | undefined {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  return parsed?.protocol === 'https:' && !parsed.username && !parsed.password
    ? parseAuthority(parsed.host, 443)
    : undefined;
}

export function parseTokenUrl(text: string): string {
  if (tokenTarget(text)) return new URL(text).href;
  throw usageProblem(
    'the token URL must be https, with no credentials in it.',
    'Write it as in https://example.com/oauth/token.',
  );
}

/** Whether a value that comes from a program, and not from the keyboard, can be sent in a header and masked. */
export const isKey = (value: unknown): value is string =>
  typeof value === 'string' &&
  value.length >= MIN_VALUE &&
  value.length <= MAX_VALUE &&
  /^[!-~]+$/.test(value) &&
  !value.includes(PLACEHOLDER_PREFIX);

/** Without the line end that echo or an editor adds. */
export function parseValue(bytes: Uint8Array, kind: 'key' | 'login'): string {
  const { text } = decode(bytes);
  const value = kind === 'key' ? text.trim() : text.replace(/\n\s*$/, '');
  const refuse = (cause: string, fix = 'Give the value alone, as by piping in: printf %s "$KEY"'): never => {
    throw usageProblem(`the value ${cause}, so nothing was stored.`, fix);
  };
  if (value === '') refuse('is empty');
  if (value.length < MIN_VALUE) refuse(`has fewer than ${MIN_VALUE} characters`);
  if (value.length > MAX_VALUE) refuse(`has more than ${MAX_VALUE} characters`);
  if (/\p{Cc}/u.test(value)) refuse('has several lines or a control character');
  if (value.includes(PLACEHOLDER_PREFIX)) refuse('is a placeholder');
  if (/^(["'`]).*\1$/.test(value)) refuse('is in quotes');
  if (/^(export +)?[A-Z][A-Z\d]*(_[A-Z\d]+)+ *= *[^=]/.test(value)) refuse('begins with the name of a variable');
  if (/^\*+$/.test(value)) refuse('is only stars', 'Copy the key itself, and not the mask that was shown for it.');
  if (kind === 'key' && /[^ -~]/.test(value))
    refuse('has a character that no header can carry', 'Copy it again as plain text.');
  if (kind === 'login' && !value.includes(':')) refuse('is not user:password', 'Give both, with a colon between them.');
  return value;
}
