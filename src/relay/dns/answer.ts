import { randomInt } from 'node:crypto';
import dns, { type Packet, type Question } from 'dns-packet';
import { isLocalName, parseHost } from '../../policy/rules/target.js';
import type { Gate } from '../admit/gate.js';
import type { Transport } from './upstream.js';

const RCODE = { ok: 0, malformed: 1, failed: 2, noSuchName: 3 };
const HEADER = 12;

export interface DnsSources {
  /** Sends a query upstream and gives the reply. */
  ask(query: Buffer, transport: Transport): Promise<Buffer>;
  /** An address for a name that no upstream knows. */
  localAddress(name: string): string | undefined;
}

function decode(bytes: Buffer): Packet | undefined {
  try {
    return dns.decode(bytes);
  } catch {
    return undefined;
  }
}

/** A reply that is a header alone, for a query that could not be read. */
export function malformed(query: Buffer): Buffer {
  return dns.encode({ type: 'response', id: query.readUInt16BE(0), flags: RCODE.malformed });
}

function reply({ id, questions }: Packet, rcode: number, answers: Packet['answers'] = []): Buffer {
  return dns.encode({
    type: 'response',
    id,
    flags: dns.RECURSION_DESIRED | dns.RECURSION_AVAILABLE | rcode,
    questions,
    answers,
  });
}

const addressReply = (query: Packet, { type, name }: Question, data: string): Buffer =>
  reply(query, RCODE.ok, type === 'A' ? [{ type, name, ttl: 0, data }] : []);

async function forward(
  query: Packet,
  question: Question,
  name: string,
  ask: (query: Buffer) => Promise<Buffer>,
): Promise<Buffer> {
  // Built anew from the name that was judged and the type. The client's ID, case, flags and options stay here.
  const questions = [{ type: question.type, name }];
  const answer = await ask(dns.encode({ id: randomInt(0x10000), flags: dns.RECURSION_DESIRED, questions }));
  // The client checks that its ID and its spelling of the name come back.
  answer.writeUInt16BE(query.id ?? 0, 0);
  dns.encode({ questions: [question] }).copy(answer, HEADER, HEADER);
  return answer;
}

/** Answers one query of a sandbox, or gives undefined for what is no query. */
export async function answerDns(
  gate: Gate,
  sources: DnsSources,
  bytes: Buffer,
  transport: Transport,
): Promise<Buffer | undefined> {
  if (bytes.length < HEADER || (bytes[2] ?? 0) & 0x80) return undefined;
  const query = decode(bytes);
  const [question, another] = query?.questions ?? [];
  if (!query || !question || another || question.class !== 'IN' || (bytes[2] ?? 0) & 0x78) return malformed(bytes);

  // A dot inside a label reads like one between labels, and would be written as one.
  const isPlain = bytes.indexOf(dns.encode({ questions: [question] }).subarray(HEADER), HEADER) === HEADER;
  const host = isPlain && /^[\w.-]*[\w-]$/.test(question.name) ? parseHost(question.name) : undefined;
  const name = host?.host === question.name.toLowerCase() && !host.isAddress ? host.host : undefined;
  // RFC 6761 gives these to loopback, so no server is asked and there is nothing to decide.
  if (name && isLocalName(name)) return addressReply(query, question, '127.0.0.1');
  const verdict = gate.admitLookUp(name, question.type);
  if (verdict === 'unrecorded') return reply(query, RCODE.failed);
  if (!isPlain)
    return Buffer.concat([bytes.subarray(0, 2), reply(query, RCODE.noSuchName).subarray(2, 4), bytes.subarray(4)]);
  if (verdict === 'deny' || !name) return reply(query, RCODE.noSuchName);

  const data = sources.localAddress(name);
  if (data) return addressReply(query, question, data);
  return forward(query, question, name, (sent) => sources.ask(sent, transport)).catch(() => reply(query, RCODE.failed));
}
