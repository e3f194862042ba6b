import { paths } from '../../host/paths.js';
import { tryRun } from '../../host/programs/run.js';
import { everyOperator, operatorsOf } from '../../host/site.js';
import { type Finding, type Probe, unlessAny } from '../probe.js';
import { fileFault } from './files.js';

/** What sudo itself says a user may run, whichever file says so: lines such as `(root) NOPASSWD: /bin/ls`. */
async function grantsOf(user: string): Promise<string[]> {
  const { stdout, stderr } = await tryRun(['sudo', '-n', '-l', '-U', user]);
  if (!/may run|not allowed/.test(stdout + stderr)) throw new Error(`sudo -l failed: ${stderr}`);
  return stdout.match(/(?<=^ +)\(.*/gm) ?? [];
}

/** What sudo says of our own files, as it would at every use by anyone. */
async function complaints(): Promise<string[]> {
  const { stderr } = await tryRun(['sudo', '-n', '-l', '-U', 'root']);
  return stderr.split('\n').filter((line) => [paths.sudoers, paths.classicSudoers].some((file) => line.includes(file)));
}

export const sudoers: Probe = {
  code: 'sudoers',
  title: 'Sudoers grants the wrapper and no more',
  fix: 'Remove other grants with visudo. Repair our own entry with: agentguard install',
  async run({ site, profile, files }): Promise<Finding> {
    const ours = `(${profile.user}) NOPASSWD: ${paths.wrapper}`;
    const namesSandbox = (grant: string): boolean =>
      grant
        .slice(1, grant.indexOf(')'))
        .split(/[\s,:]+/)
        .includes(profile.user);
    const isOurs = (grant: string): boolean =>
      site.profiles.some(({ user }) => grant === `(${user}) NOPASSWD: ${paths.wrapper}`);
    const allowed = operatorsOf(site, profile).map(({ user }) => user);
    const operatorFaults = everyOperator(site).map(async ({ user }) => {
      const grants = await grantsOf(user);
      // An administrator's own `(ALL) ALL` is not ours to judge.
      const wider = grants.filter((grant) => !isOurs(grant) && (namesSandbox(grant) || grant.includes(paths.wrapper)));
      return [
        ...wider.map((grant) => `${user} may run ${grant}`),
        ...(grants.includes(ours) === allowed.includes(user)
          ? []
          : [`${user} may ${allowed.includes(user) ? 'not ' : ''}run the wrapper`]),
      ];
    });
    const ownFaults = [profile, site.relay].map(async ({ user }) =>
      (await grantsOf(user)).map((grant) => `${user} may run ${grant}`),
    );
    const faults = (await Promise.all([...operatorFaults, ...ownFaults, complaints()])).flat();
    const changed = fileFault(paths.sudoers, files[paths.sudoers]);
    return unlessAny(changed ? [changed, ...faults] : faults, `for ${allowed.join(', ')}`);
  },
};
