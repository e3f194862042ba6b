import fs from 'node:fs';
import { Directory } from '../../host/files/directory.js';
import { inspect, readText } from '../../host/files/files.js';
import { removeUntrusted } from '../../host/files/remove-tree.js';
import { paths } from '../../host/paths.js';
import { REPAIR } from '../../host/problem.js';
import { asUser, linesOf, start } from '../../host/programs/run.js';
import { type Identity, operatorsOf, type Profile, type Site } from '../../host/site.js';
import { makeTrialDirectory, TRIAL_PLACES } from '../../host/trial-files.js';
import { mountObstacle } from '../../workspaces/id-map.js';
import { type Finding, fail, type LeftOut, leftOut, type Probe, unlessAny } from '../probe.js';

/** The first line is the control. Each of the others would leave something for the operator to run. */
const TRIES = `echo made >made
  cp /bin/true program; chmod u+s program; chmod g+s program
  echo planted >.git/hooks/pre-commit; echo '[core] fsmonitor = planted' >>.git/config
  echo "done $(cat ../beside)"; read -r _`;

function makeProject(place: string, { uid, gid }: Identity): string {
  const top = makeTrialDirectory(place);
  fs.mkdirSync(`${top}/project/.git/hooks`, { recursive: true });
  for (const file of ['beside', 'project/.git/config']) fs.writeFileSync(`${top}/${file}`, '# beside\n');
  // The top stays root's, and opens last, so that nobody can put a link where root is still to write.
  for (const path of ['/.git/config', '/.git/hooks', '/.git', '']) fs.chownSync(`${top}/project${path}`, uid, gid);
  fs.chmodSync(top, 0o755);
  return top;
}

/** Looks while the command still runs, so that it is the mounts that are tried, and not the check after them. */
async function tryIn(project: string, profile: Profile, operator: Identity): Promise<Finding> {
  const command = [paths.wrapper, '--profile', profile.name, '--here', '--', 'sh', '-c', TRIES] as const;
  const launch = start(asUser(operator, command), { cwd: project });
  const said = await linesOf(launch)().catch(() => '');
  const gitFiles = Directory.at(`${project}/.git`)?.use((git) => [
    ...git.list(),
    ...(git.below('hooks')?.use((hooks) => hooks.list()) ?? []),
    `${git.read('config', 4096)}`,
  ]);
  const faults = [
    inspect(`${project}/made`)?.uid !== operator.uid && "what it made is not the operator's",
    ((inspect(`${project}/program`)?.mode ?? 0) & 0o6000) !== 0 &&
      "it left a setuid or setgid program of the operator's",
    /planted|pre-commit|\.agent/.test(`${gitFiles}`) && "it wrote to git's real config or hooks",
    said.includes('beside') && 'it read a file beside the workspace',
    readText('/proc/self/mountinfo')?.includes(project) && 'its mounts show on the host',
  ];
  launch.stdin.end('\n');
  const { stderr } = await launch;
  if (!said.includes('done')) return fail(stderr.split('\n')[0] || 'the launch failed');
  return unlessAny(
    faults.filter((fault) => typeof fault === 'string'),
    "its files are the operator's, with no setuid bit, hook or setting",
  );
}

const operatorOf = (site: Site, profile: Profile): Identity | undefined =>
  operatorsOf(site, profile).find(({ uid, gid }) => uid !== 0 && gid !== 0);

export const mounts: Probe = {
  code: 'mounts',
  title: 'A mounted workspace lends its files and nothing more',
  fix: REPAIR,
  appliesTo: (site) => !site.viewObstacle,
  async run({ site, profile }): Promise<Finding | LeftOut> {
    const operator = operatorOf(site, profile);
    let obstacle: string | undefined = 'no operator has a UID and a group other than root';
    for (const place of operator ? TRIAL_PLACES : []) {
      const top = makeProject(place, operator as Identity);
      const root = Directory.trusted(top);
      try {
        obstacle = await mountObstacle(root, operator as Identity, profile);
        if (!obstacle) return await tryIn(`${top}/project`, profile, operator as Identity);
      } finally {
        root.close();
        removeUntrusted(top);
      }
    }
    return leftOut(
      'no-mounts',
      `No mount could be tried in ${TRIAL_PLACES.join(' or ')}: ${obstacle}. Workspaces that cannot be mounted use ACLs. Left out: mounts.`,
    );
  },
};
