import { exists, readText } from '../../host/files/files.js';
import { DEFAULT_PROFILE, paths, profilePaths } from '../../host/paths.js';
import { Problem } from '../../host/problem.js';
import type { ExternalProxy } from '../../host/site.js';
import { canonicalAddress } from '../../policy/rules/address.js';
import type { InstallRequest } from '../context.js';
import type { Receipt } from '../receipt.js';

/** With no receipt to say so, a repair must not take the sandbox from behind the proxy. */
function proxyInLaunchSettings(): ExternalProxy | undefined {
  const settings = readText(profilePaths(DEFAULT_PROFILE).launchSettings) ?? '';
  const [, address, port] = /^external_proxy='([\da-f:.]+)\/(\d+)'$/m.exec(settings) ?? [];
  return address
    ? { address: canonicalAddress(address), port: Number(port), hasCa: exists(paths.externalCa) }
    : undefined;
}

/** The proxy that was asked for, or else the one that is installed, and its CA. */
export function chooseProxy(
  { externalProxy: asked }: InstallRequest,
  earlier: Receipt | undefined,
  problems: Problem[],
): { proxy?: ExternalProxy; ca?: string } {
  if (asked === false) return {};
  if (asked) {
    const { ca, ...place } = asked;
    return { proxy: { ...place, hasCa: ca !== undefined }, ca };
  }
  const proxy = earlier ? earlier.site.externalProxy : proxyInLaunchSettings();
  if (!proxy?.hasCa) return { proxy };
  const ca = readText(paths.externalCa);
  if (!ca) {
    const fix = 'Give it again with: agentguard install --external-proxy ADDRESS --proxy-ca FILE';
    problems.push(new Problem(`the proxy's CA, ${paths.externalCa}, is missing.`, fix));
  }
  return { proxy, ca };
}
