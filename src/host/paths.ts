export const paths = {
  ruleset: '/etc/nftables.d/99-agentguard-egress.nft',
  wrapper: '/usr/local/bin/sandbox-exec',
  command: '/usr/local/bin/agentguard',
  sudoers: '/etc/sudoers.d/50-agentguard',
  /** The settings that only classic sudo knows. */
  classicSudoers: '/etc/sudoers.d/51-agentguard-classic',
  apparmorProfile: '/etc/apparmor.d/agentguard-view',
  units: '/etc/systemd/system',
  config: '/etc/agentguard',
  bundle: '/etc/agentguard/trust-bundle.pem',
  javaStore: '/etc/agentguard/trust-store.p12',
  program: '/usr/local/lib/agentguard',
  node: '/usr/local/lib/agentguard/node',
  /** Our own copy, where AppArmor restricts the system's. */
  bwrap: '/usr/local/lib/agentguard/bwrap',
  daemon: '/usr/local/lib/agentguard/dist/daemon.js',
  rollback: '/usr/local/lib/agentguard/rollback',
  state: '/var/lib/agentguard',
  receipt: '/var/lib/agentguard/receipt.json',
  accountFiles: '/var/lib/agentguard/account-files',
  ownedRuleset: '/var/lib/agentguard/twin.nft',
  syscallFilter: '/var/lib/agentguard/syscalls.bpf',
  /** The same, for a launch that can write through an ID-mapped mount. */
  setuidFilter: '/var/lib/agentguard/syscalls-no-setuid.bpf',
  /** The directories that a sandbox has been able to write since they were last checked. */
  inUse: '/var/lib/agentguard/in-use',
  caKey: '/var/lib/agentguard/ca.key',
  caCertificate: '/var/lib/agentguard/ca.pem',
  /** The CA of a proxy that stands in the relay's place. */
  externalCa: '/var/lib/agentguard/external-ca.pem',
  secrets: '/var/lib/agentguard/secrets',
  snapshots: '/var/lib/agentguard/snapshots',
  profiles: '/var/lib/agentguard/profiles',
  kept: '/var/lib/agentguard-kept',
  logs: '/var/log/agentguard',
  runtime: '/run/agentguard',
  daemonControl: '/run/agentguard/daemon.sock',
  lock: '/run/agentguard.lock',
} as const;

export const DEFAULT_PROFILE = 'default';
/** A run is the profile `run-ID`. */
export const RUN_PREFIX = 'run-';

export interface ProfilePaths {
  /** The operator's file. */
  policy: string;
  state: string;
  /** The last policy that validated, compiled. The relay reads this one. */
  enforced: string;
  relaySettings: string;
  /** For the wrapper. */
  launchSettings: string;
  /** For the daemon, which serves the profile for as long as this is there. */
  viewSettings: string;
  limits: string;
  /** `hide`, `protect` and `devices`, and the files that have been hidden. */
  fileRules: string;
  hiddenFiles: string;
  /** Only a run has this: see run-records.ts. */
  run: string;
  /** Where a run that builds a snapshot collects it. No snapshot has such a name. */
  snapshotDraft: string;
  /** Where its launches and the daemon meet. */
  launches: string;
  /** One record for each workspace: see src/workspaces/records.ts. */
  workspaces: string;
  /** The values. Only root can pass through the directory above, so a relay is handed this one open. */
  secrets: string;
  /** What anyone may know of them. */
  secretIndex: string;
  /** NAME=placeholder lines, for a launch. */
  placeholders: string;
  /** Copies of the certificates that the policy names. */
  upstreamCa: string;
  proxyCa: string;
  log: string;
  /** Writable by the relay, for its control socket. */
  runtime: string;
  control: string;
  /** Has the modification time that the policy had when it was last read. */
  policySeen: string;
}

export function profilePaths(profile: string): ProfilePaths {
  const isDefault = profile === DEFAULT_PROFILE;
  const state = `${paths.profiles}/${profile}`;
  const runtime = `${paths.runtime}/relay-${profile}`;
  return {
    policy: `${paths.config}/${isDefault ? 'policy' : `policy.${profile}`}.yaml`,
    state,
    enforced: `${state}/policy.json`,
    relaySettings: `${state}/relay.json`,
    launchSettings: `${state}/launch.conf`,
    viewSettings: `${state}/launch.json`,
    limits: `${state}/limits`,
    fileRules: `${state}/file-rules.json`,
    hiddenFiles: `${state}/hidden-files.json`,
    run: `${state}/run.json`,
    snapshotDraft: `${paths.snapshots}/.${profile}`,
    launches: `${state}/launches`,
    workspaces: `${state}/workspaces`,
    secrets: `${paths.secrets}/${profile}`,
    secretIndex: `${state}/secrets.json`,
    placeholders: `${state}/placeholders`,
    upstreamCa: `${state}/upstream-ca.pem`,
    proxyCa: `${state}/proxy-ca.pem`,
    log: `${paths.logs}/${isDefault ? 'decisions' : `decisions.${profile}`}.jsonl`,
    runtime,
    control: `${runtime}/control.sock`,
    policySeen: `${state}/policy.seen`,
  };
}

export const isWithin = (path: string, directory: string): boolean => `${path}/`.startsWith(`${directory}/`);
