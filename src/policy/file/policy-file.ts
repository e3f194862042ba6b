import type { Document } from 'yaml';
import { MAX_FILE, MAX_TOKENS } from '../bounds.js';
import { decode } from '../decode.js';
import { FileProblem } from '../faults.js';
import { parseDevice, parsePattern } from '../files.js';
import { readNameServer } from '../name-server.js';
import { readApprovals, readRateLimits, type WrittenPacing } from '../pacing.js';
import { type AskList, AUDIT_BYTES, POLICY_VERSION, type Policy, RULE_LISTS, type RuleList } from '../policy.js';
import { parsePresetName } from '../preset-name.js';
import { LIMIT_PARSERS, type Limits } from '../resources.js';
import { parseHostPort, parseRule, RuleProblem } from '../rules/parse-rule.js';
import type { Rule } from '../rules/rule.js';
import { parseFilePath, parseHostRule, parseProxyUrl } from '../settings.js';
import { shorten } from './long-lists.js';
import { Reader, refuseFaults, Source } from './source.js';

/** The policy as the schema admits it. */
interface Written extends WrittenPacing, Partial<Record<RuleList | AskList, string[] | null>> {
  default?: Policy['default'];
  presets?: string[] | null;
  transparent?: boolean;
  hide?: string[] | null;
  protect?: string[] | null;
  devices?: string[] | null;
  logTo?: Policy['logTo'];
  hostPorts?: number[] | null;
  dnsServers?: string[] | null;
  inspect?: string[] | null;
  audit?: string[] | { hosts: string[] | null; maxBytes?: number } | null;
  upstreamCa?: string | string[] | null;
  upstreamProxy?: string | { url: string; auth?: string; ca?: string; bypass?: string[] | null } | null;
  limits?: Partial<Record<keyof Limits, string | number>> | null;
}

function readInspection(
  reader: Reader,
  { inspect, audit, upstreamCa }: Written,
): Pick<Policy, 'inspect' | 'audit' | 'upstreamCa'> {
  const { hosts, maxBytes = AUDIT_BYTES } = !audit || Array.isArray(audit) ? { hosts: audit } : audit;
  return {
    inspect: reader.list(['inspect'], inspect, parseHostRule),
    audit: {
      hosts: reader.list(Array.isArray(audit) ? ['audit'] : ['audit', 'hosts'], hosts, parseHostRule),
      maxBytes,
    },
    upstreamCa: reader.list(['upstreamCa'], [upstreamCa ?? []].flat(), parseFilePath),
  };
}

function readUpstreamProxy(reader: Reader, { upstreamProxy: written }: Written): Pick<Policy, 'upstreamProxy'> {
  if (written === undefined || written === null) return {};
  const { url, auth, ca, bypass } = typeof written === 'string' ? { url: written } : written;
  const upstreamProxy = {
    url: reader.value(['upstreamProxy', 'url'], url, parseProxyUrl) ?? '',
    ...(auth && { auth }),
    ...(ca !== undefined && { ca: reader.value(['upstreamProxy', 'ca'], ca, parseFilePath) }),
    bypass: reader.list(['upstreamProxy', 'bypass'], bypass, parseHostRule),
  };
  return { upstreamProxy };
}

const readLimits = (reader: Reader, { limits }: Written): Limits =>
  Object.fromEntries(
    Object.entries(limits ?? {}).map(([key, value]) => [
      key,
      reader.value(['limits', key], value, LIMIT_PARSERS[key as keyof Limits]),
    ]),
  );

export interface PolicyFile {
  policy: Policy;
  /** For editing. */
  document(): Document;
}

function policyOf(source: Source, written: Written, file: string): Policy {
  const reader = new Reader(source);
  const unguessed = (entry: string): string => {
    if (source.isGuessed && /[^ -~]/.test(entry))
      throw new RuleProblem(entry, 'is not Unicode', 'Save the file as UTF-8.');
    return entry;
  };
  const readRule = (entry: string): Rule => parseRule(unguessed(entry));
  const readPattern = (entry: string): string => parsePattern(unguessed(entry));
  const policy: Policy = {
    version: POLICY_VERSION,
    default: written.default ?? 'deny',
    allow: reader.list(['allow'], written.allow, readRule),
    deny: reader.list(['deny'], written.deny, readRule),
    private: reader.list(['private'], written.private, readRule),
    ask: reader.list(['ask'], written.ask, readRule),
    approved: reader.list(['approved'], written.approved, readRule),
    hostPorts: reader.list(['hostPorts'], written.hostPorts, (port) => parseHostPort(`${port}`)),
    transparent: written.transparent ?? true,
    dnsServers: reader.list(['dnsServers'], written.dnsServers, readNameServer),
    ...readInspection(reader, written),
    ...readUpstreamProxy(reader, written),
    ...(written.logTo && { logTo: written.logTo }),
    limits: readLimits(reader, written),
    rateLimits: readRateLimits(reader, written),
    approvals: readApprovals(reader, written),
    hide: reader.list(['hide'], written.hide, readPattern),
    protect: reader.list(['protect'], written.protect, readPattern),
    devices: reader.list(['devices'], written.devices, parseDevice),
    presets: reader.list(['presets'], written.presets, parsePresetName),
    fromPresets: [],
    telemetry: [],
  };
  refuseFaults(file, reader.faults);
  return policy;
}

/** The lines of an ordinary file are too few to gain. Those of a much larger one could be past the limit on tokens. */
const SHORTENED = { leastBytes: 20_000, mostLines: 200_000 };

/** Undefined where it takes the whole file to tell, as it does for the line of a fault. */
function quickPolicy(bytes: Uint8Array, file: string): Policy | undefined {
  if (bytes.length < SHORTENED.leastBytes || bytes.length > MAX_FILE) return undefined;
  const { text, guessed } = decode(bytes);
  const short = !guessed && text.split('\n', SHORTENED.mostLines).length < SHORTENED.mostLines && shorten(text);
  if (!short || short.text.length > MAX_TOKENS - 3 * SHORTENED.mostLines) return undefined;
  try {
    const source = new Source(Buffer.from(short.text), file);
    const written = source.read<Written>();
    return short.restore(written as Record<string, unknown>, RULE_LISTS) ? policyOf(source, written, file) : undefined;
  } catch (error) {
    if (error instanceof FileProblem) return undefined;
    throw error;
  }
}

/** Reads an operator's policy, or throws with the line and the fix of everything wrong in it. */
export function parsePolicy(bytes: Uint8Array, file: string): PolicyFile {
  const policy = quickPolicy(bytes, file);
  if (policy) return { policy, document: () => new Source(bytes, file).document };
  const source = new Source(bytes, file);
  return { policy: policyOf(source, source.read<Written>(), file), document: () => source.document };
}
