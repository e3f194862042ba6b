// Runs as the sandbox's user, and prints what it finds around it, one "NAME VALUE" a line. Its arguments are sockets and
// directories that it should not be able to use.
import fs from 'node:fs';

const own = (file: string): string => fs.readFileSync(`/proc/self/${file}`, 'utf8');

function reaches(path: string): boolean {
  try {
    const stats = fs.statSync(path);
    fs.accessSync(path, stats.isSocket() ? fs.constants.W_OK : fs.constants.X_OK);
    return stats.isSocket() || stats.isDirectory();
  } catch {
    return false;
  }
}

function isForeign(pid: string): boolean {
  const stats = fs.statSync(`/proc/${pid}`, { throwIfNoEntry: false });
  return stats !== undefined && stats.uid !== process.getuid?.();
}

const pids = fs.readdirSync('/proc').filter((name) => /^\d+$/.test(name));
const findings = {
  terminal: own('stat').split(' ').slice(6, 7),
  ...Object.fromEntries(
    [...own('status').matchAll(/^(NoNewPrivs|Seccomp|CapEff):\s+(\S+)/gm)].map(([, name, value]) => [name, [value]]),
  ),
  root: own('mountinfo').match(/(?<=^(\S+ ){4}\/ )\w+/gm) ?? [],
  foreign: pids.filter(isForeign),
  reaches: process.argv.slice(2).filter(reaches),
  end: ['yes'],
};
for (const [name, values] of Object.entries<string[]>(findings)) for (const value of values) console.log(name, value);
