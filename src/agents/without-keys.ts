// Takes the keys out of settings. A key is known by the name that it stands under, by what precedes it, or by its shape.
import type { Fields } from './agent.js';
import { isFields } from './fields.js';

const LEFT_OUT = 'left-out-by-agentguard';

const SENSITIVE = 'key|token|secret|passw(?:or)?d|passphrase|credential|authorization|bearer|cookie';
const SENSITIVE_NAME = new RegExp(`(${SENSITIVE}|^auth|^pass|keyhelper)s?$`, 'i');
/** Its value is the name of a variable. */
const HARMLESS_NAME = 'env_key';
/** Values that stand under such names and are no keys. To drop a permission's verdict would permit more. */
const HARMLESS_VALUE = /^(allow|ask|deny|((ctrl|alt|shift|meta|cmd)\+)+\w+)$/i;
/** Whatever stands in one of these may be a key, under any name. */
const OPEN_MAP = /^(env|environment|set|(http_?|request_?)?headers|query_params)$/i;
const SERVERS = /^(mcp|mcp_?servers)$/i;

const VARIABLE = String.raw`\$\w+|\$\{\w+\}|\{(env|file):[^}]+\}`;
const REFERENCE = new RegExp(`^(\\w+ )?(${VARIABLE})$`);
const SWITCH = /^(\d{0,5}|true|false)$/i;
/** Variables whose names say that they hold a model or a limit. */
const TUNING = /_MODEL$|_(MS|TOKENS|LENGTH|LEVEL)$|^NODE_ENV$/;

const VALUE = String.raw`(?![$\{])[^\s"'&;)]{4,}`;
const FLAG = `--?(?:[\\w-]*(?:${SENSITIVE})|auth|pass|pat)`;
const SHAPES = [
  /\b(sk|pk|rk)[-_][\w-]{20,}/g,
  /\b(gh[opsur]_|github_pat_|glpat-|xox[a-z]-|npm_|hf_|AIza|ya29\.|GOCSPX-)(?=[\w.-]*[A-Z\d])[\w.-]{20,}/g,
  /\b(AKIA|ASIA)[A-Z\d]{16}\b/g,
  /\beyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*/g,
  /-----BEGIN [A-Z ]*PRIVATE KEY-----[^-]*-----END [A-Z ]*-----/g,
  /(?<=:\/\/[^\s/:@]*:)(?![${])[^\s/]+(?=@)/g,
];
const ANNOUNCED = [
  /(?<=\s(?:-u|--user) ["']?[^\s:]+:)(?![$\d]+\b)[^\s"'$]+/g,
  // As in the URL of a webhook.
  /(?<=https:\/\/\S+\/)(?=[\w-]*\d)(?=[\w-]*[A-Z])[\w-]{20,}/g,
  /(?<=https?:\/\/)[^\s/:@$]+(?=@)/g,
  new RegExp(`(?<=\\b(?:Bearer|Basic) )(?=\\S{12})${VALUE}`, 'g'),
  new RegExp(`(?<=(?:${SENSITIVE}|[?&](?:sig|auth|code))["']?(?:=|: ?)["']?)(?!Bearer |Basic )${VALUE}`, 'gi'),
  new RegExp(`(?<=(?:^|\\s)${FLAG} ["']?)(?!-)${VALUE}`, 'gi'),
];
/** An MCP server's address or arguments often hold a key with nothing to announce it. */
const RANDOM = [/(?=[A-Za-z\d]*\d)(?=\d*[A-Za-z])[A-Za-z\d]{20,}/g, /\b[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\b/gi];
const KEY_FOLLOWS = new RegExp(`^${FLAG}$`, 'i');

const covered = (text: string, patterns: RegExp[]): string =>
  patterns.reduce((rest, pattern) => rest.replace(pattern, LEFT_OUT), text);

/** For prose, where only a key's shape tells. */
export const textWithoutKeys = (text: string): string => covered(text, SHAPES);

function isKeyField(path: string[], value: unknown): boolean {
  const [parent = '', name = ''] = ['', ...path].slice(-2);
  if (Array.isArray(value)) return value.some((item) => isKeyField(path, item));
  if (isFields(value) || value === null || REFERENCE.test(`${value}`) || SWITCH.test(`${value}`)) return false;
  if (OPEN_MAP.test(parent)) return !TUNING.test(name);
  return (
    typeof value === 'string' && SENSITIVE_NAME.test(name) && name !== HARMLESS_NAME && !HARMLESS_VALUE.test(value)
  );
}

/** `leftOut` names each place that held a key. */
export function withoutKeys(fields: Fields): { fields: Fields; leftOut: string[] } {
  const leftOut = new Set<string>();
  const clean = (value: unknown, path: string[], before?: unknown): unknown => {
    if (Array.isArray(value)) return value.map((item, index) => clean(item, path, value[index - 1]));
    if (isFields(value)) {
      const entries = Object.entries(value).flatMap(([name, inner]) => {
        if (!isKeyField([...path, name], inner)) return [[textWithoutKeys(name), clean(inner, [...path, name])]];
        leftOut.add([...path, name].join('.'));
        return [];
      });
      return Object.fromEntries(entries);
    }
    if (typeof value !== 'string' || REFERENCE.test(value)) return value;
    const patterns = [...SHAPES, ...ANNOUNCED, ...(path.some((name) => SERVERS.test(name)) ? RANDOM : [])];
    const text = typeof before === 'string' && KEY_FOLLOWS.test(before) ? LEFT_OUT : covered(value, patterns);
    if (text !== value) leftOut.add(path.join('.'));
    return text;
  };
  return { fields: clean(fields, []) as Fields, leftOut: [...leftOut].map(textWithoutKeys) };
}
