// Installs what the disposable hosts need, builds, and runs a command as root. It never installs agentguard here.
import { $, fs } from 'zx';
import { run } from './script.js';
import { unpackServers } from './unpack-servers.js';

await run`bin/install-packages required nftables view test`;
await run`bin/dependencies tests/clients`;
await unpackServers();
await run`node bin/build.js`;

/** Waits for the command's end whatever signal comes, so that it can clean up. Ctrl-C reaches it by itself. */
function runToEnd(command) {
  const running = run`exec ${command}`;
  process.on('SIGINT', () => {}).on('SIGTERM', () => running.child.kill());
  return running;
}

const command = process.argv.slice(2);
if (process.getuid() === 0) await runToEnd(command);
else {
  const npmSettings = (await $`npm config get userconfig`.text()).trim();
  const variables = [`PATH=${process.env.PATH}`, `npm_config_userconfig=${npmSettings}`];
  try {
    await runToEnd(['bin/as-root', 'env', ...variables, ...command]);
  } finally {
    // What root has left in the checkout goes back to the caller.
    const left = ['node_modules', '.tap'].filter((path) => fs.existsSync(path));
    await run`bin/as-root chown -R -h ${process.getuid()}:${process.getgid()} ${left}`;
  }
}
