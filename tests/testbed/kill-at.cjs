// Preloaded into agentguard: SIGKILL right after the first change to the host that KILL_SERIES has not met yet.
const childProcess = require('node:child_process');
const fs = require('node:fs');

const series = process.env.KILL_SERIES;
const notes = `/.testbed/killed-${series}`;
const met = fs.readFileSync(notes, { encoding: 'utf8', flag: 'a+' }).split('\n');

// The many files of the program are alike. To a rollback, so is all that lies inside a tree of ours.
const PASSED_OVER = series.startsWith('outside')
  ? /(lib|run)\/agentguard\/(?!receipt)|made-by|\.lock|\.agentguard-(?!original)/
  : /\/agentguard\/(templates|dist|bin)\/(?!launch\.sh|cli\.js)|made-by|\.lock|\.agentguard-(?!original)/;

/** A change whose name differs from one run to the next would keep a series going for ever. */
const MOST_KILLS = 200;
if (met.length > MOST_KILLS) throw new Error(`the series does not end: ${met.slice(-3).join(', ')}`);

function changed(change) {
  const what = change.replace(new RegExp(`-(${process.pid}|(?<=(trial|verify)-)\\d+)-\\d+(-\\w{6}\\b)?`), '-PID-BORN');
  if (PASSED_OVER.test(what) || met.includes(what)) return;
  fs.appendFileSync(notes, `${what}\n`);
  process.kill(process.pid, 'SIGKILL');
}

for (const name of ['renameSync', 'rmSync', 'mkdirSync']) {
  const real = fs[name];
  fs[name] = (path, second) => {
    const isChange = name !== 'rmSync' || fs.existsSync(path);
    const result = real(path, second);
    if (isChange) changed(`${name} ${name === 'renameSync' && /\.agentguard-draft/.test(path) ? second : path}`);
    return result;
  };
}

const { spawn } = childProcess;
childProcess.spawn = (program, args, options) => {
  const child = spawn(program, args, options);
  const line = [program, ...args].join(' ');
  if (/^(useradd|userdel|setfacl|nft -f|nft delete)/.test(line)) child.once('exit', () => changed(line));
  if (line.includes('restart-loop.sh')) child.once('spawn', () => changed(`start ${args.at(-1)}`));
  return child;
};
require('node:module').syncBuiltinESMExports();
