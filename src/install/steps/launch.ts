import { hostname } from 'node:os';
import { parse as parseDomain } from 'tldts';
import { findAccounts } from '../../host/accounts.js';
import { proxyValues } from '../../host/external-proxy.js';
import { rootOwned } from '../../host/files/files.js';
import { paths, profilePaths } from '../../host/paths.js';
import { findProgram } from '../../host/programs/run.js';
import { LAUNCH_CHECK, operatorsOf, PROXY, type Profile, type Site } from '../../host/site.js';
import { render, template } from '../../host/templates.js';
import { hiddenDirectories, hiddenResolverFile } from '../../view/hidden.js';
import { VIEW_VERSION, type ViewSettings } from '../../view/settings.js';
import { syscallFilter } from '../../view/syscall-filter.js';
import { homesOf } from '../../workspaces/eligibility.js';
import type { Context } from '../context.js';
import type { Step, Task } from '../step.js';
import { innerDirectory } from '../tasks/directory.js';
import { fixedFile, shown } from '../tasks/file.js';

// In both cases: curl ignores HTTP_PROXY, and others read nothing else.
const PROXY_VARIABLES = ['HTTP_PROXY', 'http_proxy', 'HTTPS_PROXY', 'https_proxy'];
export const TRUST_VARIABLES: string[] = [
  'SSL_CERT_FILE',
  'CURL_CA_BUNDLE',
  'REQUESTS_CA_BUNDLE',
  'NODE_EXTRA_CA_CERTS',
  'PIP_CERT',
  'GIT_SSL_CAINFO',
  'CARGO_HTTP_CAINFO',
  'AWS_CA_BUNDLE',
  'GRPC_DEFAULT_SSL_ROOTS_FILE_PATH',
  'npm_config_cafile',
  'BUNDLE_SSL_CA_CERT',
  'DENO_CERT',
  'CODEX_CA_CERTIFICATE',
];

const workspaceRecords = ({ name }: Profile): Task => ({
  ...innerDirectory(profilePaths(name).workspaces),
  change: { kind: 'workspaces', name },
});

/** These come first on the sandbox's PATH, and send OpenSSH's programs through the relay. */
const sshShims = (): Task[] =>
  ['ssh', 'scp', 'sftp'].map((name) =>
    fixedFile({
      path: `${paths.program}/bin/${name}`,
      content: template('sandbox/ssh-shim.sh'),
      access: rootOwned(0o755),
    }),
  );

/** What launches see of this host's users. */
export interface People {
  hidden: string[];
  homes: string[];
}

export async function readPeople(site: Site): Promise<People> {
  const accounts = await findAccounts();
  return { hidden: hiddenDirectories(accounts), homes: homesOf(site, accounts) };
}

/** The text of launch.conf. `run` is what only a run has. */
export function wrapperSettings(
  site: Site,
  profile: Profile,
  run?: { id: string; bundle: string; javaStore: string },
): string {
  const external = proxyValues(site);
  return render('launch/launch.conf', {
    ...site,
    operators: operatorsOf(site, profile),
    profile,
    run,
    paths,
    trust: run ?? paths,
    programs: Object.fromEntries(['sudo', 'setpriv', 'env'].map((program) => [program, findProgram(program)])),
    proxy: external ?? PROXY,
    external,
    proxyVariables: PROXY_VARIABLES,
    trustVariables: TRUST_VARIABLES,
    launchCheck: LAUNCH_CHECK,
  });
}

/** An entry of NO_PROXY also covers every name below it, so one such as `dev` or `example.com` is left out. */
export function hostNames(name: string): string[] {
  const whole = name.toLowerCase();
  return [...new Set([whole, whole.replace(/\..*/, '')])].filter((one) => {
    const { isIcann, subdomain } = parseDomain(one);
    return /^[\w.-]+$/.test(one) && (!isIcann || Boolean(subdomain));
  });
}

/** The text of launch.json. */
export function daemonSettings(
  site: Site,
  profile: Profile,
  { hidden, homes }: People,
  run?: ViewSettings['run'],
): string {
  const { name, user, uid, gid, home } = profile;
  const settings: ViewSettings = {
    version: VIEW_VERSION,
    name,
    sandbox: { user, uid, gid },
    home,
    operators: operatorsOf(site, profile),
    bwrap: site.viewObstacle ? undefined : site.hasOwnBwrap ? paths.bwrap : findProgram('bwrap'),
    hidden,
    resolverFile: hiddenResolverFile(hidden),
    homes,
    hostNames: hostNames(hostname()),
    run,
  };
  return `${JSON.stringify(settings, null, 2)}\n`;
}

export async function launch({ site }: Context): Promise<Step> {
  const people = await readPeople(site);
  const settings = (path: string, content: string): Task =>
    shown({ path, content, access: rootOwned(0o644) }, fixedFile);
  const filter = (path: string, refusesSetuid: boolean): Task =>
    fixedFile({ path, content: syscallFilter(refusesSetuid), access: rootOwned(0o644) });
  return {
    title: site.viewObstacle ? 'Prepare launches, without the view' : 'Prepare the view',
    tasks: [
      filter(paths.syscallFilter, false),
      filter(paths.setuidFilter, true),
      innerDirectory(paths.inUse, rootOwned(0o700)),
      ...sshShims(),
      ...site.profiles.flatMap((profile) => [
        workspaceRecords(profile),
        settings(profilePaths(profile.name).launchSettings, wrapperSettings(site, profile)),
        settings(profilePaths(profile.name).viewSettings, daemonSettings(site, profile, people)),
      ]),
    ],
  };
}
