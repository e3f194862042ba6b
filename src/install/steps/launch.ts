import { closeSync, openSync } from 'node:fs';
import { proxyValues } from '../../host/external-proxy.js';
import { exists, hasAccess, inspect, remove, rootOwned, setAccess } from '../../host/files/files.js';
import { paths, profilePaths } from '../../host/paths.js';
import { findProgram } from '../../host/programs/run.js';
import { LAUNCH_CHECK, operatorsOf, PROXY, type Profile, type Site } from '../../host/site.js';
import { render, template } from '../../host/templates.js';
import { hiddenDirectories, hiddenResolverFile } from '../../view/hidden.js';
import { syscallFilter } from '../../view/syscall-filter.js';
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

/** The one file of ours that a sandbox can write. The keeper looks at its time and never opens it. */
function launchStamp({ name, gid }: Profile): Task {
  const path = profilePaths(name).launched;
  const access = { mode: 0o620, uid: 0, gid };
  return {
    action: `make ${path}`,
    isDone(): boolean {
      const stats = inspect(path);
      return stats !== undefined && hasAccess(stats, access);
    },
    apply(attempt): void {
      if (!exists(path)) attempt.onFailure(() => remove(path));
      closeSync(openSync(path, 'a', 0o600));
      setAccess(path, access);
    },
  };
}

const workspaceRecords = ({ name }: Profile): Task => ({
  ...innerDirectory(profilePaths(name).workspaces),
  change: { kind: 'workspaces', name },
});

/** These come first on the sandbox's PATH, and send OpenSSH's programs through the relay. */
const sshShims = (): Task[] => [
  innerDirectory(`${paths.program}/bin`),
  ...['ssh', 'scp', 'sftp'].map((name) =>
    fixedFile({
      path: `${paths.program}/bin/${name}`,
      content: template('sandbox/ssh-shim.sh'),
      access: rootOwned(0o755),
    }),
  ),
];

/** What only a run's launch.conf has. */
export interface RunSettings {
  id: string;
  operator: string;
  base?: string;
  bundle: string;
  javaStore: string;
}

export function launchSettings(site: Site, profile: Profile, hidden: string[], run?: RunSettings): string {
  const external = proxyValues(site);
  return render('launch/launch.conf', {
    ...site,
    operators: operatorsOf(site, profile),
    profile,
    run,
    paths,
    trust: run ?? paths,
    programs: Object.fromEntries(['sudo', 'setpriv', 'env', 'bwrap'].map((name) => [name, findProgram(name)])),
    proxy: external ?? PROXY,
    external,
    proxyVariables: PROXY_VARIABLES,
    trustVariables: TRUST_VARIABLES,
    launchCheck: LAUNCH_CHECK,
    view: !site.viewObstacle,
    hidden,
    resolverFile: hiddenResolverFile(hidden),
  });
}

export async function launch({ site }: Context): Promise<Step> {
  const hidden = await hiddenDirectories();
  const settings = (profile: Profile): Task =>
    shown(
      {
        path: profilePaths(profile.name).launchSettings,
        content: launchSettings(site, profile, hidden),
        access: rootOwned(0o644),
      },
      fixedFile,
    );
  return {
    title: site.viewObstacle ? 'Prepare launches, without the view' : 'Prepare the view',
    tasks: [
      fixedFile({ path: paths.syscallFilter, content: syscallFilter(), access: rootOwned(0o644) }),
      ...sshShims(),
      ...site.profiles.flatMap((profile) => [launchStamp(profile), workspaceRecords(profile), settings(profile)]),
    ],
  };
}
