import { EMPTY_POLICY, type Policy } from '../policy/policy.js';
import { parseRule } from '../policy/rules/parse-rule.js';
import type { Rule } from '../policy/rules/rule.js';
import { expandPresets } from '../presets/expand.js';
import type { RunRequest } from './request.js';

/**
 * A run with no profile has no rules and denies by default, whatever the host's default is. It must still find its way
 * out, and be collected, as the host's own sandbox does.
 */
const surroundingsOf = ({ dnsServers, upstreamCa, upstreamProxy, logTo }: Policy): Policy => ({
  ...EMPTY_POLICY,
  dnsServers,
  upstreamCa,
  upstreamProxy,
  logTo,
});

/** The deny rules of the host and of the base are not in it: the relay reads those as they are at the time. */
export function runPolicy(request: RunRequest, host: Policy, base: Policy | undefined): Policy {
  const start = base ?? surroundingsOf(host);
  const { presets, hostPorts, dnsServers, upstreamProxy, limits } = request;
  const own = expandPresets(
    { ...EMPTY_POLICY, presets, hostPorts, allow: request.allow.map(parseRule) },
    request.clients,
  );
  const allow = start.allow.concat(own.allow);
  const mayBePrivate = start.private.concat(own.private);
  const wholeHosts = (): Rule[] => allow.concat(mayBePrivate).filter(({ path }) => !path);
  return {
    ...start,
    allow,
    private: mayBePrivate,
    deny: request.deny.map(parseRule),
    hostPorts: [...new Set([...start.hostPorts, ...own.hostPorts])],
    presets: [...new Set([...start.presets, ...presets])],
    telemetry: start.telemetry.concat(own.telemetry),
    inspect: request.inspectsAll ? start.inspect.concat(wholeHosts()) : start.inspect,
    dnsServers: dnsServers.length > 0 ? dnsServers : start.dnsServers,
    upstreamProxy: upstreamProxy ? { url: upstreamProxy, bypass: [] } : start.upstreamProxy,
    limits: { ...start.limits, ...limits },
  };
}
