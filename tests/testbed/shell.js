import { spawn } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';

const PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

/** Arguments for env that leave these variables alone. tap adds its own to whatever spawn() is given. */
export const only = (variables) => [
  '-i',
  ...Object.entries({ PATH, ...variables }).map(([name, value]) => `${name}=${value}`),
];

const O_CLOEXEC = 0o2000000;
const flagsOf = (info) => Number.parseInt(/^flags:\s(\d+)/m.exec(readFileSync(info, 'utf8'))[1], 8);

/** Whatever started the tests may have left descriptors open, and every launch would be given them. */
const CLOSE_INHERITED = readdirSync('/proc/self/fdinfo')
  .filter((number) => number > 2 && existsSync(`/proc/self/fdinfo/${number}`))
  .filter((number) => !(flagsOf(`/proc/self/fdinfo/${number}`) & O_CLOEXEC))
  .map((number) => `exec ${number}>&-; `)
  .join('');

/** Runs a bash script for a bounded time, and gives its code and output. `prefix` says where and as whom. */
export function shell(script, { prefix = [], input = '', env = {}, timeout = 120_000 } = {}) {
  // Node's pipes are sockets, and on a socket bash reads .bashrc as it would under sshd.
  const args = [...only({ LANG: 'C.UTF-8', ...env }), ...prefix, 'bash', '--norc', '-c', CLOSE_INHERITED + script];
  // A session of its own, so that nothing sees the terminal that the tests were started from.
  const child = spawn('env', args, { detached: true });
  const chunks = { stdout: [], stderr: [] };
  for (const name in chunks) child[name].on('data', (chunk) => chunks[name].push(chunk));
  child.stdin.on('error', () => {}).end(input);
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      child.kill('SIGKILL');
      reject(new Error(`timed out: ${script}\n${Buffer.concat([...chunks.stdout, ...chunks.stderr])}`));
    }, timeout);
    child.on('error', reject).on('close', (code, signal) => {
      clearTimeout(timer);
      const bytes = Buffer.concat(chunks.stdout);
      resolve({ script, code: code ?? signal, bytes, stdout: `${bytes}`, stderr: `${Buffer.concat(chunks.stderr)}` });
    });
  });
}

/** The output of a script that must succeed. */
export async function checked(running) {
  const { script, code, stdout, stderr } = await running;
  if (code !== 0) throw new Error(`exit ${code}: ${script}\n${stdout}${stderr}`);
  return stdout;
}

export const quote = (text) => `'${text.replaceAll("'", `'\\''`)}'`;
