// PKCS#12 (RFC 7292) with neither encryption nor a MAC: Java reads that with no password, and it has no salt to differ.
import { sha256 } from '../host/files/files.js';
import { derOf, encode, explicit, integer, octets, oid, sequence, set, utf16, type Value } from './der.js';

const VERSION = integer(Buffer.of(3));
const DATA = oid('1.2.840.113549.1.7.1');
const CERTIFICATE_BAG = oid('1.2.840.113549.1.12.10.1.3');
const X509_CERTIFICATE = oid('1.2.840.113549.1.9.22.1');
const FRIENDLY_NAME = oid('1.2.840.113549.1.9.20');
/** Oracle's "trusted for any use". Java passes over a certificate that lacks it. */
const TRUSTED = sequence(oid('2.16.840.1.113894.746875.1.1'), set(oid('2.5.29.37.0')));

const data = (value: Value): Value => sequence(DATA, explicit(0, octets(encode(value))));

/** The certificate is never parsed: node-forge knows no ECDSA. */
function bagOf(pem: string): Value {
  const der = derOf(pem);
  // Java keeps one entry for each name.
  const name = sequence(FRIENDLY_NAME, set(utf16(sha256(der).slice(0, 32))));
  const certificate = sequence(X509_CERTIFICATE, explicit(0, octets(der)));
  // DER has a set in the order of its bytes, which puts the shorter first.
  return sequence(CERTIFICATE_BAG, explicit(0, certificate), set(TRUSTED, name));
}

/** A trust store that holds these PEM certificates, in this order. */
export function javaStore(certificates: string[]): Buffer {
  const bags = sequence(...certificates.map(bagOf));
  return encode(sequence(VERSION, data(sequence(data(bags)))));
}
