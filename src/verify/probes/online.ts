import type { Try } from '../actors/protocol.js';
import { type Finding, fail, type Probe, pass, unknown } from '../probe.js';
import { tryAs } from '../roles.js';

export const online = (url: URL, isExternal: boolean): Probe => ({
  code: 'online',
  title: `The wrapper reaches ${url.host}`,
  fix: `If it is denied, ${isExternal ? 'allow it in the proxy' : `run: agentguard allow ${url.host}`}. Otherwise check this host's own network.`,
  async run({ site, profile }): Promise<Finding> {
    const port = Number(url.port) || (url.protocol === 'https:' ? 443 : 80);
    const tries: Try[] = [
      {
        token: 'online',
        kind: 'online',
        host: url.hostname,
        port,
        tls: url.protocol === 'https:',
        doubtsErrors: isExternal,
      },
    ];
    const wrapped = (await tryAs('wrapped', site, profile, tries)).outcomes.online;
    if (wrapped === 'answered') return pass(`it answered through the ${isExternal ? 'proxy' : 'relay'}`);
    if (wrapped === 'status 403')
      return fail(isExternal ? 'the proxy, or the server, answers 403' : 'the relay denies it');
    const direct = (await tryAs('operator', site, profile, tries)).outcomes.online;
    return direct === 'answered'
      ? fail(`only the operator reaches it (${wrapped})`)
      : unknown(`the operator cannot reach it either (${direct})`);
  },
});
