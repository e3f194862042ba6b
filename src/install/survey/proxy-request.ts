// Reads what --external-proxy and --proxy-ca say.
import { X509Certificate } from 'node:crypto';
import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { codeOf, Problem, quoted, usageProblem } from '../../host/problem.js';
import { type ExternalProxy, LAUNCH_CHECK } from '../../host/site.js';
import { canonicalAddress, isLoopback, reachOf } from '../../policy/rules/address.js';

const FORM = 'Write it as HOST:PORT or http://HOST:PORT, with an IPv6 address in brackets.';
const ADDRESS = /^(?:http:\/\/)?(\[[\da-f:.]+\]|[^\s:/?#[\]\\]+):(\d{1,5})\/?$/i;

export function parseProxyAddress(text: string): { host: string; port: number } {
  // Not quoted, since it holds a password.
  if (text.includes('@')) {
    throw usageProblem(
      "the proxy's address has credentials in it, which the agent could read.",
      'For a proxy that wants a password, use upstreamProxy in the policy.',
    );
  }
  if (/^(?!http:)\w+:\/\//i.test(text)) throw usageProblem(`${quoted(text)} is not a plain HTTP proxy.`, FORM);
  const [, host = '', digits] = ADDRESS.exec(text) ?? [];
  const port = Number(digits);
  if (!(port >= 1 && port <= 65_535 && URL.canParse(`http://${host}`)))
    throw usageProblem(`${quoted(text)} is not a proxy's address.`, FORM);
  return { host: new URL(`http://${host}`).hostname.replace(/^\[|\]$/g, ''), port };
}

/** IPv4 first: a proxy on `localhost` seldom listens on ::1 alone. */
async function resolve(name: string): Promise<string> {
  try {
    const found = await lookup(name, { all: true });
    return (found.find(({ family }) => family === 4) ?? (found[0] as (typeof found)[0])).address;
  } catch (error) {
    throw new Problem(
      `cannot resolve ${quoted(name)} (${codeOf(error)}).`,
      "Check the name, or give the proxy's address.",
    );
  }
}

/** The table holds addresses and the sandbox has no DNS, so a name is resolved here and never again. */
export async function locateProxy(text: string): Promise<Omit<ExternalProxy, 'hasCa'>> {
  const { host, port } = parseProxyAddress(text);
  const address = canonicalAddress(isIP(host) ? host : await resolve(host));
  const isUsable = isLoopback(address)
    ? address !== LAUNCH_CHECK.address
    : ['public', 'private'].includes(reachOf(address));
  if (!isUsable) {
    throw usageProblem(
      `${address} cannot be a proxy: it is link-local, reserved, or no single host.`,
      'Give the address that clients connect to, such as 127.0.0.1.',
    );
  }
  return { address, port, ...(!isIP(host) && { name: host }) };
}

/** The certificates alone, from PEM or DER. A key in the same file, as mitmproxy and Squid keep it, is left behind. */
export function parseProxyCa(bytes: Buffer, file: string, now: Date): string {
  const refusal = (cause: string): Problem =>
    usageProblem(`${quoted(file)} ${cause}.`, 'Give the certificate of the CA that the proxy signs with.');
  const blocks = `${bytes}`.match(/-----BEGIN CERTIFICATE-----[^-]*(-----END CERTIFICATE-----)?/g) ?? [bytes];
  const certificates = blocks.map((block) => {
    try {
      return new X509Certificate(block);
    } catch {
      throw refusal('holds no certificate, or a damaged one');
    }
  });
  for (const { ca, validTo } of certificates) {
    if (!ca) throw refusal("holds a certificate that is not a CA's");
    if (new Date(validTo) < now) throw refusal(`holds a certificate that expired on ${validTo}`);
  }
  return certificates.join('');
}
