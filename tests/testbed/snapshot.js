// Runs on a disposable host, and prints every path that differs from the machine beneath it.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';

// sudo's own records of having been used, npm's, iptables' lock, Docker's namespaces, the relay's totals, which it saves late, and the files that pass between the daemon and a launch.
const NOT_OURS =
  /^\/(\.testbed|run\/sudo(-rs)?|run\/docker|run\/xtables\.lock|var\/lib\/sudo|root\/\.npm|var\/log\/agentguard\/\.?totals[\w.-]+|var\/lib\/agentguard\/profiles\/[\w-]+\/launches\/[^/]+)(\/|$)/;

function signature(path) {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return 'absent';
  const access = `${stats.mode.toString(8)} ${stats.uid}:${stats.gid}`;
  if (stats.isSymbolicLink()) return `${access} ${readlinkSync(path)}`;
  // It names a process for as long as the daemon takes up a policy, which it does in its own time.
  if (path.endsWith('/policy.seen')) return access;
  // A copy of Node, which is slow to hash and which verify checks.
  if (stats.size > 10_000_000) return `${access} ${stats.size}`;
  return stats.isFile() ? `${access} ${createHash('sha1').update(readFileSync(path)).digest('hex')}` : access;
}

const below = (root, prefix) =>
  readdirSync(root, { withFileTypes: true }).flatMap((entry) => {
    const path = `${prefix}/${entry.name}`;
    return entry.isDirectory() ? [path, ...below(`${root}/${entry.name}`, path)] : [path];
  });

const paths = [
  ...below('/.testbed/upper', ''),
  '/home',
  ...['/home', '/run', '/tmp', '/var/tmp', '/dev/shm'].flatMap((root) => below(root, root)),
].filter((path) => !NOT_OURS.test(path));
const files = paths
  .map((path) => [path, signature(path)])
  .filter(([path, now]) => now !== signature(`/.testbed/lower${path}`));
const present = paths.filter((path) => signature(path) !== 'absent').join('\n');
const acls = execFileSync('getfacl', ['--skip-base', '--physical', '--absolute-names', '-'], {
  input: present,
  encoding: 'utf8',
});
console.log(JSON.stringify({ files: Object.fromEntries(files), acls: acls.split('\n\n').sort() }));
