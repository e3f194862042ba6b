import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { checked, quote, shell } from './shell.js';

const ROOT = '/sys/fs/cgroup';
const CONTROLLERS = ['memory', 'cpu', 'pids'];

/** The hierarchies that hold the controllers, each with this process's cgroup in it. */
function hierarchies(more) {
  const lines = readFileSync('/proc/self/cgroup', 'utf8').trim().split('\n');
  const own = lines.map((line) => /^\d+:([^:]*):(.*)/.exec(line)).map(([, options, path]) => ({ options, path }));
  if (!existsSync(`${ROOT}/cgroup.controllers`))
    return [...CONTROLLERS, ...more].map((name) => {
      const found = own.find(({ options }) => options.split(',').includes(name));
      if (!found) throw new Error(`this test needs the cgroup controller ${name}`);
      return { name, type: `cgroup -o ${found.options}`, parent: `${ROOT}/${name}${found.path}` };
    });
  // In v2 a cgroup that holds processes hands no controller down, so the nearest one above that does must serve.
  const handsDown = (path) =>
    CONTROLLERS.every((name) => readFileSync(`${path}/cgroup.subtree_control`, 'utf8').split(/\s/).includes(name));
  let parent = `${ROOT}${own.find(({ options }) => options === '').path}`.replace(/\/$/, '');
  while (!handsDown(parent)) {
    if (parent === ROOT) throw new Error(`this test needs a cgroup that hands down ${CONTROLLERS.join(', ')}`);
    parent = parent.slice(0, parent.lastIndexOf('/'));
  }
  return [{ name: '', type: 'cgroup2', parent }];
}

const movingTo = (groups) => [
  'sh',
  '-c',
  `${groups.map((group) => `echo 0 >${quote(`${group}/cgroup.procs`)}`).join(' && ')} && exec "$@"`,
  'sh',
];

/** Fresh cgroups that a disposable host takes for the roots of its own. No cgroup that was there is changed. */
export class Cgroups {
  /** `more` are controllers of cgroup v1 that are wanted too. */
  constructor(more = []) {
    const found = hierarchies(more);
    const name = `testbed-${randomBytes(4).toString('hex')}`;
    this.roots = found.map(({ parent }) => `${parent}/${name}`);
    // As on a real host, no process lives in the root itself.
    const leaves = this.roots.map((root) => `${root}/init`);
    for (const leaf of leaves) mkdirSync(leaf, { recursive: true });
    /** The words before a command that is to run on the host, and before the one that boots it. */
    this.join = movingTo(leaves);
    this.enter = [...movingTo(this.roots), 'unshare', '--cgroup', ...this.join];
    /** A script for the host. */
    this.mount = [
      `mount -t tmpfs -o mode=755 tmpfs ${ROOT}`,
      ...found.map(({ name, type }) => `mkdir -p ${ROOT}/${name}; mount -t ${type} cgroup ${ROOT}/${name}`),
    ].join('\n');
  }

  remove() {
    const roots = this.roots.map(quote).join(' ');
    return checked(
      shell(`for root in ${roots}; do
        until find "$root" -depth -type d -exec rmdir {} +; do ((SECONDS < 20)) || exit; sleep 0.1; done
      done`),
    );
  }
}
