// Preloaded into agentguard: SIGKILL right after its Nth change to the host, where N is KILL_AT.
const childProcess = require('node:child_process');
const fs = require('node:fs');

let changes = 0;
const changed = () => ++changes === Number(process.env.KILL_AT) && process.kill(process.pid, 'SIGKILL');

// The receipt's own writes count once each run, and the many files of the program are alike.
const isAlike = (path) => /receipt\.json|\/agentguard\/(templates|dist)\/(?!launch\.sh|cli\.js)/.test(path);

for (const name of ['renameSync', 'rmSync', 'mkdirSync']) {
  const real = fs[name];
  fs[name] = (path, second) => {
    const subject = name === 'renameSync' ? second : path;
    const isChange =
      name === 'rmSync'
        ? fs.existsSync(path) && !/\.agentguard-/.test(path)
        : !/\.agentguard-draft/.test(path) || name === 'renameSync';
    const result = real(path, second);
    if (isChange && !isAlike(subject) && !/made-by|\.lock/.test(subject)) changed();
    return result;
  };
}

const { spawn } = childProcess;
childProcess.spawn = (program, args, options) => {
  const child = spawn(program, args, options);
  const line = [program, ...args].join(' ');
  if (/^(useradd|userdel|setfacl|rm -rf|nft -f|nft delete)/.test(line) && !line.endsWith('-kept'))
    child.once('exit', changed);
  if (line.includes('supervise.sh')) child.once('spawn', changed);
  return child;
};
require('node:module').syncBuiltinESMExports();
