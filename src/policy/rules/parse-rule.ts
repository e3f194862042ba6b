import { METHODS } from 'node:http';
import { parse as parseDomain } from 'tldts';
import { Problem, quoted } from '../../host/problem.js';
import { grouped, MAX_RULE } from '../bounds.js';
import { bitsOf, isLoopback, networkOf, reachOf } from './address.js';
import { isAmbiguous, normalisePath } from './path.js';
import type { AddressRule, NameRule, Rule } from './rule.js';
import { bracketed, isLocalName, parseHost, parsePort } from './target.js';

export class RuleProblem extends Problem {
  constructor(rule: string, cause: string, fix: string) {
    super(`${quoted(rule)} ${cause}.`, fix, 2);
  }
}

type Refuse = (cause: string, fix: string) => never;
type Subject = Omit<NameRule, 'port' | 'tlsOnly'> | Omit<AddressRule, 'port' | 'tlsOnly'>;

const FORMS =
  'Write a rule such as example.com, =api.example.com, *.example.com, example.com:22 or 203.0.113.0/24:5432.';
const NAME_HOSTS = 'Name the hosts. To allow every public host, set "default: allow" in the policy.';
const SCHEME_PORTS: Record<string, number> = { http: 80, https: 443 };
const SHAPE = /^(?:([a-z][a-z\d+.-]*):\/\/)?(\[[^\]]*\]|[^/:]*)(?:\/(\d{1,3})(?=:|$))?(?::([^/]*))?(\/.*)?$/is;
const PATH_FORMS =
  'Write a rule with a path as in "https://example.com/acme/*" or "GET,POST https://example.com/acme/*".';
/** Capitals, or any case before a URL. Otherwise the words are more likely a name with a space in it. */
export const WITH_METHODS: RegExp = /^([A-Z-]+(?:[ ,]+[A-Z-]+)*|[a-zA-Z]+(?:[ ,]+[a-zA-Z]+)*(?= +https?:)) +(\S+)$/;
const BARE_IPV6 = /^([\da-f]*:[\da-f]*:[\da-f:.]*)(?=\/|$)/i;

const AS_IT_IS = { validateHostname: false, extractHostname: false, detectIp: false };

function refuseOwnHost(refuse: Refuse): never {
  return refuse(
    'is this machine, which the relay never dials',
    'Open one of its ports instead, with the option --host-port NUMBER of allow, or under hostPorts in the policy.',
  );
}

function parseNetwork(address: string, prefixText: string | undefined, refuse: Refuse): Subject {
  const bits = bitsOf(address);
  const prefix = prefixText === undefined ? bits : Number(prefixText);
  if (prefix > bits) refuse(`has a prefix longer than ${bits} bits`, FORMS);
  if (prefix < 7) refuse('covers much of the internet', NAME_HOSTS);
  const network = networkOf(address, prefix);
  if (network !== address) refuse('has bits set past its prefix', `Write ${network}/${prefix}, or ${address} alone.`);
  if (isLoopback(address)) refuseOwnHost(refuse);
  if (reachOf(address) === 'unroutable') refuse('is not the address of a host', FORMS);
  return { network, prefix, text: prefix === bits ? address : `${address}/${prefix}` };
}

/** Checks a name that holds stars by letting a letter stand for each. */
function parsePattern(text: string, refuse: Refuse): string {
  if (!text.includes('*')) {
    const plain = parseHost(text);
    return plain && !plain.isAddress ? plain.host : refuse('is not a host name or an address', FORMS);
  }
  const labels = text.replace(/\.$/, '').split('.');
  if (labels.some((label) => label.includes('*') && !/^[\w-]*(\*[\w-]+)?\*[\w-]*$/.test(label))) {
    refuse('is not a usable pattern', 'A label may hold ASCII letters, digits, hyphens and up to two separate stars.');
  }
  const parsed = parseHost(text.replaceAll('*', 'x'));
  if (!parsed || parsed.isAddress) refuse('is not a host name or an address', FORMS);
  const spelled = parsed.host.split('.');
  if (spelled.length !== labels.length) refuse('is not a usable pattern', FORMS);
  return spelled.map((label, index) => (labels[index]?.includes('*') ? labels[index].toLowerCase() : label)).join('.');
}

function isPublicSuffix(name: string): boolean {
  const { publicSuffix, isIcann } = parseDomain(name, AS_IT_IS);
  return isIcann === true && publicSuffix === name;
}

function parseName(text: string, refuse: Refuse): Subject {
  if (/^=?[*.]+$/.test(text) && text.includes('*')) refuse('would match every host', NAME_HOSTS);
  const marker = /^(=|\*\.|\.)?/.exec(text)?.[0] ?? '';
  const name = parsePattern(text.slice(marker.length), refuse);
  if (isLocalName(name)) refuseOwnHost(refuse);
  const isPattern = name.includes('*');
  if (isPattern || marker !== '=') {
    const fixed = isPattern ? name.replace(/^.*\*[^.]*\.?/, '') : name;
    if (!fixed || isPublicSuffix(fixed)) {
      refuse('would match names that anyone can register', `Name a domain, such as example.${fixed || 'com'}.`);
    }
  }
  if (marker === '=') return { name, covers: 'name', text: `=${name}` };
  if (marker) return { name, covers: 'subdomains', text: `*.${name}` };
  return { name, covers: isPattern ? 'name' : 'both', text: name };
}

function spell(subject: Subject, scheme: string | undefined, port: number | undefined): string {
  const needsBrackets = 'network' in subject && (scheme !== undefined || port !== undefined);
  const host = needsBrackets ? subject.text.replace(/^[^/]+/, bracketed) : subject.text;
  if (scheme) return `${scheme}://${host}${port === SCHEME_PORTS[scheme] ? '' : `:${port}`}`;
  return port ? `${host}:${port}` : host;
}

function parseMethods(text: string, refuse: Refuse): string[] {
  const methods = [...new Set(text.toUpperCase().split(/[\s,]+/))].sort();
  const unknown = methods.find((method) => !METHODS.includes(method) || method === 'CONNECT');
  if (unknown !== undefined) refuse(`names ${quoted(unknown)}, which is no method of a request`, PATH_FORMS);
  return methods;
}

function parsePath(text: string, refuse: Refuse): string {
  if (/[?#]/.test(text)) refuse('has a query or a fragment, and a rule matches the path alone', PATH_FORMS);
  if (/[^\w./~%*:@+=!$&()\u{a1}-\u{10ffff}-]/u.test(text))
    refuse('has a character that a path must escape', 'Percent-encode it.');
  const path = normalisePath(Buffer.from(text).toString('latin1')).replace(/\*+/g, '*');
  if (path === '/' || isAmbiguous(path) || /\/\.\.?(\/|$)/.test(text))
    refuse('has a dot segment', 'Write the path that it leads to.');
  return path;
}

/** A URL names one host. With its subdomains, /my-bucket/* would also be a path in everyone else's bucket. */
function alone(subject: Subject): Subject {
  if (!('name' in subject) || subject.covers === 'subdomains') return subject;
  // Without its sign, =*.example.com would read back as every depth of subdomain, and =gov.uk not at all.
  if (subject.name.startsWith('*.') || isPublicSuffix(subject.name)) return subject;
  return { ...subject, covers: 'name', text: subject.name };
}

/** Reads one rule as an operator wrote it. */
export function parseRule(written: string): Rule {
  const refuse: Refuse = (cause, fix) => {
    throw new RuleProblem(written, cause, fix);
  };
  if (written.length > MAX_RULE) refuse(`is over ${grouped(MAX_RULE)} characters`, 'End its path early, with a *.');
  const [, methodsText, rest = written.trim()] = WITH_METHODS.exec(written.trim()) ?? [];
  const parts = SHAPE.exec(rest.replace(BARE_IPV6, '[$1]')) ?? refuse('is not a rule', FORMS);
  const [, schemeText, hostText = '', prefix, portText, pathText = '/'] = parts;
  const scheme = schemeText?.toLowerCase();
  if (scheme && !Object.hasOwn(SCHEME_PORTS, scheme)) {
    refuse('has a scheme other than http or https', 'Give the port instead, as in git.example.com:22.');
  }
  const host = parseHost(hostText.replace(/^=/, ''));
  const named = host?.isAddress ? parseNetwork(host.host, prefix, refuse) : parseName(hostText, refuse);
  const isNumberPath = prefix !== undefined && !host?.isAddress;
  if (isNumberPath && (!scheme || portText !== undefined)) refuse('gives a name a prefix length', PATH_FORMS);
  const port =
    portText === undefined
      ? SCHEME_PORTS[scheme ?? '']
      : (parsePort(portText) ?? refuse('has no valid port', 'A port is one number from 1 to 65535.'));
  const scope = { ...(port && { port }), ...(scheme === 'https' && { tlsOnly: true as const }) };
  if (pathText === '/' && !isNumberPath && !methodsText)
    return { ...named, text: spell(named, scheme, port), ...scope };

  if (host?.isAddress && (!scheme || prefix !== undefined)) refuse('puts a path on a network', PATH_FORMS);
  const subject = alone(named);
  const path = parsePath(isNumberPath ? `/${prefix}` : pathText.replace(/^\/+$/, '/*'), refuse);
  const methods = methodsText ? parseMethods(methodsText, refuse) : undefined;
  const origin = spell(subject, scheme, port);
  // Straight after the host, a number would read back as a prefix length, unless it is all of a URL's path.
  const isLikePrefix =
    !/:\d+$/.test(origin) && (scheme && 'name' in subject ? /^\/\d{1,3}:/ : /^\/\d{1,3}(:|$)/).test(path);
  const text = `${methods ? `${methods} ` : ''}${origin}${isLikePrefix ? `/%3${path.slice(1)}` : path}`;
  return { ...subject, text, ...scope, path, ...(methods && { methods }) };
}

/** Reads the number of one of this machine's own TCP ports. */
export function parseHostPort(text: string): number {
  const port = parsePort(text);
  if (!port) throw new RuleProblem(text, 'is not a port', 'A port is one number from 1 to 65535.');
  if (port === 53)
    throw new RuleProblem(text, 'is DNS, which the relay answers', 'Choose the name server with dnsServers.');
  return port;
}
