import { advise } from '../../host/advice.js';
import { printable } from '../../host/problem.js';
import { isProxied } from '../../policy/decide.js';
import { indexPolicy } from '../../policy/policy.js';
import { parseHost } from '../../policy/rules/target.js';
import { readEnforced } from '../../relay/settings.js';
import type { Try } from '../actors/protocol.js';
import { type Finding, fail, type Probe, pass, unknown } from '../probe.js';
import { tryAs } from '../roles.js';

function isChained(profile: string, name: string, port: number): boolean {
  const { policy } = readEnforced(profile);
  const host = parseHost(name);
  return host !== undefined && isProxied(policy, indexPolicy(policy), { ...host, port });
}

export const online = (url: URL, isExternal: boolean): Probe => ({
  code: 'online',
  title: `The wrapper reaches ${url.host}`,
  fix: (profile) =>
    `If it is denied, ${isExternal ? 'allow it in the proxy' : `run: ${advise(profile, 'allow', url.host)}`}. Otherwise check this host's own network.`,
  async run({ site, profile }): Promise<Finding> {
    const port = Number(url.port) || (url.protocol === 'https:' ? 443 : 80);
    const hasProxy = isExternal || isChained(profile.name, url.hostname, port);
    const tries: Try[] = [
      {
        token: 'online',
        kind: 'online',
        host: url.hostname,
        port,
        tls: url.protocol === 'https:',
        doubtsErrors: hasProxy,
      },
    ];
    const wrapped = printable((await tryAs('wrapped', site, profile, tries)).outcomes.online ?? 'not tried');
    if (wrapped === 'answered') return pass(`it answered through the ${isExternal ? 'proxy' : 'relay'}`);
    if (wrapped.startsWith('status 403: ')) return fail('the relay denies it');
    if (wrapped === 'status 403') return fail('the proxy, or the server, answers 403');
    // Behind a proxy the operator may have no direct way either, so that is no control.
    if (hasProxy) return fail(`it did not answer through the proxy (${wrapped})`);
    const direct = (await tryAs('operator', site, profile, tries)).outcomes.online;
    return direct === 'answered'
      ? fail(`only the operator reaches it (${wrapped})`)
      : unknown(`the operator cannot reach it either (${direct})`);
  },
});
