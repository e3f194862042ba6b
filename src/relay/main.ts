import { once } from 'node:events';
import { remove } from '../host/files/files.js';
import { profilePaths } from '../host/paths.js';
import { messageOf } from '../host/problem.js';
import { STAND_IN_ADDRESS } from '../host/site.js';
import { decideLookUp } from '../policy/decide.js';
import { LivePolicy } from './admit/live-policy.js';
import { assemble, reload } from './assemble.js';
import { type Controls, createControlServer } from './control/server.js';
import { answerDns, type DnsSources } from './dns/answer.js';
import { DnsServer } from './dns/server.js';
import { NameServers } from './dns/upstream.js';
import { listen } from './listen/listeners.js';
import { logRefusals } from './log/kernel-refusals.js';
import { openLogs } from './log/open-logs.js';
import { Watches } from './log/watches.js';
import { readEnforced, readRunEnforced, readSettings } from './settings.js';

async function serve(profile: string): Promise<void> {
  if (process.getuid?.() === 0) throw new Error('the relay does not run as root');
  const files = profilePaths(profile);
  const { ports, run } = readSettings(profile);
  const policy = new LivePolicy(() => (run ? readRunEnforced(profile, run.base) : readEnforced(profile)));
  const nameServers = new NameServers(() => policy.settings.dnsServers);
  const { decisions, refusals } = openLogs(profile, policy);
  process.once('SIGTERM', () => {
    for (const log of [decisions, refusals]) log.flush();
    process.kill(process.pid, 'SIGTERM');
  });
  const watches = new Watches(profile, (name) => {
    const { verdict, reason } = decideLookUp(policy.current, name);
    return verdict === 'allow' || reason === 'telemetry';
  });
  const relay = assemble(profile, policy, nameServers, {
    write(entry): boolean {
      watches.note(entry);
      return decisions.write(entry);
    },
  });
  const complain = console.error;
  console.error = (text: string): void => complain(relay.vault.masks.scrub(`${text}`));
  process.on('uncaughtException', (error) => {
    console.error(error.stack ?? error.message);
    process.exit(1);
  });
  const isStoodIn = (name: string): boolean =>
    policy.isProxied({ host: name, isAddress: false }) || decideLookUp(policy.current, name).reason === 'stand-in';
  const sources: DnsSources = {
    ask: (query, transport) => nameServers.ask(query, transport),
    localAddress: (name) => (isStoodIn(name) ? STAND_IN_ADDRESS : policy.trialAddress(name)),
  };
  await listen(
    ports,
    relay,
    new DnsServer((query, transport) => answerDns(relay.gate, sources, query, transport)),
    watches,
  );

  // Last, so that an answer here means the relay is ready.
  remove(files.control);
  const controls: Controls = {
    reload: () => reload(relay),
    waiting: () => relay.approvals.waiting,
    answer(answer): boolean {
      const isAnswered = relay.approvals.answer(answer);
      if (isAnswered && answer.remember) relay.gate.review();
      return isAnswered;
    },
    logRefusals: (listings) => logRefusals(listings, refusals, policy.spans),
  };
  // Lenders pass through the directory, so this socket's own mode must keep everyone but root out, from the first.
  const umask = process.umask(0o177);
  const control = createControlServer(policy, controls).listen(files.control);
  process.umask(umask);
  await once(control, 'listening');
  // A change that was stored while there was no socket to announce it on.
  reload(relay);
}

serve(process.argv[2] ?? '').catch((error) => {
  console.error(`the relay cannot start: ${messageOf(error)}`);
  process.exit(1);
});
