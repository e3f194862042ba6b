// X.509 certificates (RFC 5280) for P-256 keys. node:crypto makes keys and signatures, but cannot write a certificate.
import { createHash, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import ipaddr from 'ipaddr.js';
import { FILE_MARK } from '../host/files/marks.js';
import type { Host } from '../policy/rules/target.js';
import {
  bits,
  decode,
  derOf,
  encode,
  explicit,
  implicit,
  integer,
  memberOf,
  octets,
  oid,
  sequence,
  set,
  TRUE,
  time,
  utf8,
  type Value,
} from './der.js';

/** The subject or the issuer of a certificate. */
export interface Party {
  name: Value;
  publicKey: Value;
}

export interface KeyHolder extends Party {
  /** PKCS#8, as PEM. */
  key: string;
}

export interface Terms {
  notBefore: Date;
  notAfter: Date;
  extensions: Value[];
}

const VERSION_3 = explicit(0, integer(Buffer.of(2)));
const ECDSA_WITH_SHA256 = sequence(oid('1.2.840.10045.4.3.2'));
const SERVER_AUTHENTICATION = oid('1.3.6.1.5.5.7.3.1');
const ORGANISATION = oid('2.5.4.10');
const COMMON_NAME = oid('2.5.4.3');
const SUBJECT_KEY_ID = oid('2.5.29.14');
const KEY_USAGE = oid('2.5.29.15');
const ALTERNATIVE_NAME = oid('2.5.29.17');
const BASIC_CONSTRAINTS = oid('2.5.29.19');
const AUTHORITY_KEY_ID = oid('2.5.29.35');
const EXTENDED_KEY_USAGE = oid('2.5.29.37');
const DIGITAL_SIGNATURE = bits(Buffer.of(0b1000_0000), 7);
const CERTIFICATE_AND_CRL_SIGNING = bits(Buffer.of(0b0000_0110), 1);
const POINT_BYTES = 65;

const extension = (id: Value, value: Value): Value => sequence(id, octets(encode(value)));
const critical = (id: Value, value: Value): Value => sequence(id, TRUE, octets(encode(value)));
const attribute = (id: Value, text: string): Value => set(sequence(id, utf8(text)));

/** The Java store has no place for a comment. It begins with the authority's certificate, and so with the mark. */
export const authorityName = (name: string): Value =>
  sequence(attribute(ORGANISATION, FILE_MARK), attribute(COMMON_NAME, name));

/** Clients go by the alternative name, and some refuse a common name of over 64 characters. */
export const serverName = ({ host }: Host): Value =>
  sequence(attribute(COMMON_NAME, host.length <= 64 ? host : 'agentguard'));

/** No limit on the path's length: an authority's successors will stand below it. */
export const AUTHORITY_EXTENSIONS: Value[] = [
  critical(BASIC_CONSTRAINTS, sequence(TRUE)),
  critical(KEY_USAGE, CERTIFICATE_AND_CRL_SIGNING),
];

export function serverExtensions({ host, isAddress }: Host): Value[] {
  const name = isAddress ? implicit(7, Buffer.from(ipaddr.parse(host).toByteArray())) : implicit(2, Buffer.from(host));
  return [
    critical(BASIC_CONSTRAINTS, sequence()),
    critical(KEY_USAGE, DIGITAL_SIGNATURE),
    extension(EXTENDED_KEY_USAGE, sequence(SERVER_AUTHENTICATION)),
    extension(ALTERNATIVE_NAME, sequence(name)),
  ];
}

export function withNewKey(name: Value): KeyHolder {
  const { publicKey, privateKey } = generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    publicKeyEncoding: { type: 'spki', format: 'der' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  return { name, publicKey: decode(publicKey), key: privateKey };
}

/** Only for a certificate of our own making. */
export function subjectOf(certificate: string): Party {
  const body = memberOf(decode(derOf(certificate)), 0);
  return { name: memberOf(body, 5), publicKey: memberOf(body, 6) };
}

/** The customary digest of the curve's point, which ends the key. It is a label, and nothing rests on its strength. */
const keyIdOf = ({ publicKey }: Party): Buffer =>
  createHash('sha1').update(encode(publicKey).subarray(-POINT_BYTES)).digest();

/** Positive and with no leading zero byte, which strict parsers refuse. */
const serialNumber = (): Value => integer(Buffer.concat([Buffer.of(0x40), randomBytes(15)]));

/** The certificate, as PEM. */
export function certify(subject: Party, issuer: KeyHolder, { notBefore, notAfter, extensions }: Terms): string {
  const keyIds = [
    extension(SUBJECT_KEY_ID, octets(keyIdOf(subject))),
    extension(AUTHORITY_KEY_ID, sequence(implicit(0, keyIdOf(issuer)))),
  ];
  const body = sequence(
    VERSION_3,
    serialNumber(),
    ECDSA_WITH_SHA256,
    issuer.name,
    sequence(time(notBefore), time(notAfter)),
    subject.name,
    subject.publicKey,
    explicit(3, sequence(...extensions, ...keyIds)),
  );
  const der = encode(sequence(body, ECDSA_WITH_SHA256, bits(sign('sha256', encode(body), issuer.key))));
  return `-----BEGIN CERTIFICATE-----\n${der.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END CERTIFICATE-----\n`;
}
