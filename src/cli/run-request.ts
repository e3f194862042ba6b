// Turns the command line of `run` into a request, with the caller's own rights, files and variables.
import { findAccount } from '../host/accounts.js';
import { requireRelay } from '../host/external-proxy.js';
import { usageProblem } from '../host/problem.js';
import { stampOf } from '../host/processes.js';
import { everyOperator, profileOf } from '../host/site.js';
import { requireReceipt } from '../install/receipt.js';
import { readNameServer } from '../policy/name-server.js';
import { LIMIT_PARSERS, type Limits } from '../policy/resources.js';
import type { Rule } from '../policy/rules/rule.js';
import { parseProxyUrl } from '../policy/settings.js';
import { offerInherited, placesOf } from '../runs/caller.js';
import { environmentOf, parseEnvFile } from '../runs/environment.js';
import { entriesOf, narrow, parseDomain, parseMinutes, parsePorts, parseRunSecret } from '../runs/flags.js';
import { plainRequest, type RunRequest } from '../runs/request.js';
import { listSecrets } from '../secrets/index-files.js';
import { readInput, readRules } from './input.js';
import { askClients, parsePresets } from './presets.js';
import type { ProfileOption } from './profile-option.js';
import { isRoot } from './root.js';

export interface RunOptions extends ProfileOption {
  allowDomains?: string[];
  allowDomainsFile?: string[];
  blockDomains?: string[];
  blockDomainsFile?: string[];
  allowUrls?: string[];
  sslBump?: boolean;
  preset?: string[];
  allowHostPorts?: string[];
  dnsServers?: string[];
  upstreamProxy?: string;
  secret?: string[];
  env?: string[];
  envFile?: string[];
  envAll?: boolean;
  excludeEnv?: string[];
  memoryLimit?: string;
  cpuLimit?: string;
  pidsLimit?: string;
  agentTimeout?: string;
  readOnly?: string[];
  keep?: boolean;
}

async function domainsOf(lists: string[] | undefined, files: string[] = []): Promise<Rule[]> {
  return entriesOf(lists)
    .map(parseDomain)
    .concat(...(await Promise.all(files.map(readRules))));
}

function limitsOf({ memoryLimit, cpuLimit, pidsLimit, agentTimeout }: RunOptions): Limits {
  return {
    ...(memoryLimit !== undefined && { memory: LIMIT_PARSERS.memory(memoryLimit) }),
    ...(cpuLimit !== undefined && { cpus: LIMIT_PARSERS.cpus(cpuLimit) }),
    ...(pidsLimit !== undefined && { processes: LIMIT_PARSERS.processes(pidsLimit) }),
    ...(agentTimeout !== undefined && { time: parseMinutes(agentTimeout) }),
  };
}

/** Under `sudo agentguard run` the files are still meant for whoever typed it. */
async function ownerOf(operator: string): Promise<RunRequest['owner']> {
  const { uid = process.getuid?.() ?? 0, gid = process.getgid?.() ?? 0 } =
    (isRoot() && (await findAccount(operator))) || {};
  return { uid, gid };
}

export async function requestOf(
  command: string[],
  options: RunOptions,
  warn: (text: string) => void,
): Promise<RunRequest> {
  if (command.length === 0)
    throw usageProblem('no command was given.', 'Write it last, as in: agentguard run -- npm test');
  const { site } = requireReceipt();
  requireRelay(site, 'a run');
  const base = options.profile === undefined ? undefined : profileOf(site, options.profile).name;
  const { allow, closed } = narrow(
    await domainsOf(options.allowDomains, options.allowDomainsFile),
    entriesOf(options.allowUrls),
  );
  for (const { text } of closed) warn(`with --allow-urls only those URLs are allowed, and none is on ${text}.`);
  const presets = parsePresets(options.preset);
  const secrets = (options.secret ?? []).map((text) => parseRunSecret(text, process.env));
  const secretNames = [...secrets, ...(base ? listSecrets(base) : [])].map((secret) => secret.name);
  const files = (options.envFile ?? []).map(async (file) => parseEnvFile(await readInput(file), file, warn));
  const passing = {
    all: options.envAll ?? false,
    listed: (await Promise.all(files)).flat(),
    named: options.env ?? [],
    // The caller's variable of a secret's name would put the real key in the placeholder's place.
    excluded: [...entriesOf(options.excludeEnv), ...secretNames],
  };
  const plain = plainRequest(command);
  const { obstacle, ...places } = placesOf(options.readOnly ?? []);
  const request: RunRequest = {
    ...plain,
    ...places,
    owner: await ownerOf(plain.operator),
    caller: stampOf(process.pid),
    base,
    allow: allow.map(({ text }) => text),
    deny: (await domainsOf(options.blockDomains, options.blockDomainsFile)).map(({ text }) => text),
    inspectsAll: options.sslBump ?? false,
    presets,
    clients: await askClients(
      presets,
      everyOperator(site).map(({ user }) => user),
    ),
    hostPorts: parsePorts(entriesOf(options.allowHostPorts)),
    dnsServers: entriesOf(options.dnsServers).map(readNameServer),
    upstreamProxy: options.upstreamProxy === undefined ? undefined : parseProxyUrl(options.upstreamProxy),
    limits: limitsOf(options),
    secrets,
    environment: environmentOf(passing, process.env),
    path: process.env.PATH ?? '',
    descriptors: offerInherited(),
    keepsHome: options.keep ?? false,
  };
  if (obstacle) warn(`${obstacle} The run works in its own home.`);
  return request;
}
