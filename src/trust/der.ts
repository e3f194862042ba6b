// The ASN.1 values that certificates and the Java store are made of. node-forge keeps bytes in latin1 strings.
import type { asn1 as Forge } from 'node-forge';
import asn1 from 'node-forge/lib/asn1.js';

export type Value = Forge.Asn1;

const { Class, Type } = asn1;
const primitive = (type: Forge.Type, bytes: string): Value => asn1.create(Class.UNIVERSAL, type, false, bytes);

export const encode = (value: Value): Buffer => Buffer.from(asn1.toDer(value).getBytes(), 'latin1');
export const decode = (der: Buffer): Value => asn1.fromDer(der.toString('latin1'));

export function memberOf({ value }: Value, index: number): Value {
  const member = Array.isArray(value) ? value[index] : undefined;
  if (!member) throw new Error(`expected an ASN.1 value with at least ${index + 1} members`);
  return member;
}

export const sequence = (...members: Value[]): Value => asn1.create(Class.UNIVERSAL, Type.SEQUENCE, true, members);
export const set = (...members: Value[]): Value => asn1.create(Class.UNIVERSAL, Type.SET, true, members);
export const explicit = (tag: number, value: Value): Value => asn1.create(Class.CONTEXT_SPECIFIC, tag, true, [value]);
export const implicit = (tag: number, bytes: Buffer): Value =>
  asn1.create(Class.CONTEXT_SPECIFIC, tag, false, bytes.toString('latin1'));

export const TRUE: Value = primitive(Type.BOOLEAN, '\xff');
export const oid = (dotted: string): Value => primitive(Type.OID, asn1.oidToDer(dotted).getBytes());
/** From its two's complement, most significant byte first. */
export const integer = (bytes: Buffer): Value => primitive(Type.INTEGER, bytes.toString('latin1'));
export const octets = (bytes: Buffer): Value => primitive(Type.OCTETSTRING, bytes.toString('latin1'));
export const bits = (bytes: Buffer, unused = 0): Value =>
  primitive(Type.BITSTRING, String.fromCharCode(unused) + bytes.toString('latin1'));
export const utf8 = (text: string): Value => primitive(Type.UTF8, Buffer.from(text).toString('latin1'));
export const utf16 = (text: string): Value => primitive(Type.BMPSTRING, text);

/** RFC 5280 wants two digits for a year before 2050, and four from then on. */
export const time = (date: Date): Value =>
  date.getUTCFullYear() < 2050
    ? primitive(Type.UTCTIME, asn1.dateToUtcTime(date))
    : primitive(Type.GENERALIZEDTIME, asn1.dateToGeneralizedTime(date));

export const derOf = (pem: string): Buffer => Buffer.from(pem.replace(/-----[^-]+-----/g, ''), 'base64');
