import { COLLECTORS, DEFAULTS, POLICY_VERSION, PRESET_NAMES } from '../policy.js';

const rules = (description: string): object => ({ description, type: ['array', 'null'], items: { type: 'string' } });

export const policySchema = {
  $schema: 'http://json-schema.org/draft-07/schema#',
  title: 'agentguard policy',
  type: 'object',
  required: ['version'],
  additionalProperties: false,
  properties: {
    version: { description: 'The version of this format.', const: POLICY_VERSION },
    default: { description: 'What becomes of a public host that no rule names.', enum: DEFAULTS },
    presets: {
      description: 'Agents and package managers whose hosts the sandbox may reach.',
      type: ['array', 'null'],
      // Examples, which editors offer, and no enum: the parser forgives case and suggests a name for a typo.
      items: { type: 'string', examples: PRESET_NAMES },
    },
    allow: rules('Hosts that the sandbox may reach.'),
    deny: rules('Hosts that it may not reach, whatever else allows them.'),
    private: rules('Allowed hosts whose names may resolve to private addresses.'),
    ask: rules('Hosts and requests that wait for an operator, whatever allows them.'),
    approved: rules('What an ask rule or the default would hold, and an operator has approved for good.'),
    approvals: {
      description: 'How an operator is asked.',
      type: ['object', 'null'],
      additionalProperties: false,
      properties: {
        timeout: { description: 'After this long, such as 2m, silence is a denial.', type: ['string', 'integer'] },
        notify: {
          description: 'A program, by its whole path, and its arguments. It is run for each held request.',
          type: ['array', 'null'],
          items: { type: 'string', pattern: '^[^\\u0000]*$' },
        },
      },
    },
    hostPorts: {
      description: "This machine's own TCP services that the sandbox may use.",
      type: ['array', 'null'],
      items: { type: 'integer', minimum: 1, maximum: 65535 },
    },
    transparent: {
      description: 'Whether direct connections to ports 80 and 443 go to the relay, or are refused.',
      type: 'boolean',
    },
    dnsServers: {
      description: "Addresses of the name servers to ask. Without any, the host's.",
      type: ['array', 'null'],
      items: { type: 'string' },
    },
    inspect: rules('Hosts whose TLS the relay opens, besides those with a secret or a path rule.'),
    audit: {
      ...rules('Hosts whose requests and responses are recorded, bodies included.'),
      type: ['array', 'object', 'null'],
      required: ['hosts'],
      additionalProperties: false,
      properties: {
        hosts: rules('The hosts.'),
        maxBytes: { description: 'How much of each body is kept.', type: 'integer', minimum: 0, maximum: 4_194_304 },
      },
    },
    upstreamCa: {
      description: "PEM files of authorities that the relay trusts for inspected hosts, besides the system's.",
      type: ['string', 'array', 'null'],
      items: { type: 'string' },
    },
    upstreamProxy: {
      description: 'A proxy through which the relay reaches every host.',
      type: ['string', 'object', 'null'],
      required: ['url'],
      additionalProperties: false,
      properties: {
        url: { description: 'Such as http://proxy.corp.example:3128.', type: 'string' },
        auth: {
          description: 'The name of the secret that holds user:password.',
          type: 'string',
          pattern: '^[A-Za-z_]\\w*$',
        },
        ca: { description: "A PEM file of the proxy's authority, which relay and sandbox then trust.", type: 'string' },
        bypass: rules('Hosts that the relay reaches directly.'),
      },
    },
    hide: rules('Files in workspaces that read as empty and cannot be written, by patterns as in a .gitignore.'),
    protect: rules('Files in workspaces that are read-only, by patterns as in a .gitignore.'),
    devices: rules('Character devices that the sandbox may use, or directories of them, such as /dev/dri.'),
    logTo: { description: 'Where decisions go besides the log file.', enum: COLLECTORS },
    limits: {
      description: "What the profile's commands may use together, and how long each may last.",
      type: ['object', 'null'],
      additionalProperties: false,
      properties: {
        memory: { description: 'Such as 4g.', type: ['string', 'integer'] },
        cpus: { description: 'Processors, such as 2 or 0.5.', type: 'number' },
        processes: { description: 'Processes and threads.', type: 'integer' },
        time: { description: 'Such as 30m.', type: ['string', 'integer'] },
      },
    },
    rateLimits: {
      description: 'How often the sandbox may be started, and how much it may send to a host.',
      type: ['object', 'null'],
      additionalProperties: false,
      properties: {
        launchesPerHour: {
          description: 'Launches in any sixty minutes.',
          type: 'integer',
          minimum: 1,
          maximum: 100_000,
        },
        hosts: {
          description: 'Limits for hosts. Every entry that names a host applies to it.',
          type: ['array', 'null'],
          items: {
            type: 'object',
            required: ['host'],
            additionalProperties: false,
            properties: {
              host: { description: 'A rule. The hosts that it names share the limit.', type: 'string' },
              connections: { description: 'Connections.', type: 'integer', minimum: 1, maximum: 1_000_000_000 },
              requests: {
                description: 'Requests. The host is inspected.',
                type: 'integer',
                minimum: 1,
                maximum: 1_000_000_000,
              },
              upload: { description: 'Bytes sent, such as 10m.', type: ['string', 'integer'] },
              per: { description: 'In any period of this length. Without it, 1h.', type: ['string', 'integer'] },
            },
          },
        },
      },
    },
  },
} as const;
