// Transfer-Encoding is not here: Node takes the chunking off what it reads, and the header makes it chunk what it writes.
const HOP_BY_HOP = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'proxy-authorization',
  'proxy-authenticate',
  'upgrade',
  'host',
]);
// Were Connection able to strike these out, the next hop would read a body as another request.
const FRAMING = new Set(['content-length', 'transfer-encoding']);

/** The headers that are meant for the far end, from and as a flat list of names and values, in their order and case. */
export function endToEnd(raw: string[], connection: string | undefined): string[] {
  const named = connection?.toLowerCase().split(/\s*,\s*/) ?? [];
  const kept: string[] = [];
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index] as string;
    const key = name.toLowerCase();
    if (FRAMING.has(key) || !(HOP_BY_HOP.has(key) || named.includes(key))) kept.push(name, raw[index + 1] as string);
  }
  return kept;
}

/** The head of a response as it goes on the wire. */
export function responseHead(status: number, message: string, raw: string[]): Buffer {
  const fields = raw.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`));
  return Buffer.from(`HTTP/1.1 ${status} ${message}\r\n${fields.join('')}\r\n`, 'latin1');
}
