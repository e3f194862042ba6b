// PKCS#12 (RFC 7292) with neither encryption nor a MAC: Java reads that with no password, and it has no salt to differ.
import type { asn1 as Forge } from 'node-forge';
import asn1 from 'node-forge/lib/asn1.js';
import { sha256 } from '../host/files.js';

type Value = Forge.Asn1;

const { Class, Type } = asn1;
const bytesOf = (value: Value): string => asn1.toDer(value).getBytes();
const primitive = (type: Forge.Type, bytes: string): Value => asn1.create(Class.UNIVERSAL, type, false, bytes);
const sequence = (members: Value[]): Value => asn1.create(Class.UNIVERSAL, Type.SEQUENCE, true, members);
const set = (members: Value[]): Value => asn1.create(Class.UNIVERSAL, Type.SET, true, members);
const explicit = (value: Value): Value => asn1.create(Class.CONTEXT_SPECIFIC, 0, true, [value]);
const oid = (dotted: string): Value => primitive(Type.OID, asn1.oidToDer(dotted).getBytes());

const DATA = oid('1.2.840.113549.1.7.1');
const CERTIFICATE_BAG = oid('1.2.840.113549.1.12.10.1.3');
const X509_CERTIFICATE = oid('1.2.840.113549.1.9.22.1');
const FRIENDLY_NAME = oid('1.2.840.113549.1.9.20');
/** Oracle's "trusted for any use". Java passes over a certificate that lacks it. */
const TRUSTED = sequence([oid('2.16.840.1.113894.746875.1.1'), set([oid('2.5.29.37.0')])]);

const data = (value: Value): Value => sequence([DATA, explicit(primitive(Type.OCTETSTRING, bytesOf(value)))]);

/** The certificate is never parsed: node-forge knows no ECDSA. */
function bagOf(pem: string): Value {
  const der = Buffer.from(pem.replace(/-----[^-]+-----/g, ''), 'base64');
  // Java keeps one entry for each name.
  const name = sequence([FRIENDLY_NAME, set([primitive(Type.BMPSTRING, sha256(der).slice(0, 32))])]);
  const certificate = sequence([X509_CERTIFICATE, explicit(primitive(Type.OCTETSTRING, der.toString('latin1')))]);
  // DER has a set in the order of its bytes, which puts the shorter first.
  return sequence([CERTIFICATE_BAG, explicit(certificate), set([TRUSTED, name])]);
}

/** A trust store that holds these PEM certificates, in this order. */
export function javaStore(certificates: string[]): Buffer {
  const bags = sequence(certificates.map(bagOf));
  const version = primitive(Type.INTEGER, '\x03');
  return Buffer.from(bytesOf(sequence([version, data(sequence([data(bags)]))])), 'latin1');
}
