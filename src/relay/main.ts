import { once } from 'node:events';
import { remove } from '../host/files.js';
import { profilePaths } from '../host/paths.js';
import { messageOf } from '../host/problem.js';
import { createControlServer } from './control.js';
import { DecisionLog } from './decision-log.js';
import { Gate } from './gate.js';
import { createHttpServer } from './http-server.js';
import { LivePolicy } from './live-policy.js';
import { Resolver, systemLookUp } from './resolve.js';
import { readEnforced, readSettings } from './settings.js';

async function serve(profile: string): Promise<void> {
  if (process.getuid?.() === 0) throw new Error('the relay does not run as root');
  const files = profilePaths(profile);
  const { ports } = readSettings(profile);
  const policy = new LivePolicy(() => readEnforced(profile));
  const resolver = new Resolver(async (name) => {
    const address = policy.trialAddress(name);
    return address ? [address] : systemLookUp(name);
  });
  const gate = new Gate(policy, resolver, new DecisionLog(files.log, profile));

  const proxy = createHttpServer(gate).listen({ host: '127.0.0.1', port: ports.proxy, backlog: 4096 });
  await once(proxy, 'listening');
  proxy.on('error', (error) => console.error(`could not accept a connection: ${error.message}`));

  // Last, so that an answer here means the relay is ready.
  remove(files.control);
  await once(createControlServer(gate, policy).listen(files.control), 'listening');
  // A change that was stored while there was no socket to announce it on.
  gate.reload();
}

serve(process.argv[2] ?? '').catch((error) => {
  console.error(`the relay cannot start: ${messageOf(error)}`);
  process.exit(1);
});
