import type { Command } from 'commander';
import { idleRulesWarning } from '../../host/external-proxy.js';
import { codeOf, messageOf, Problem, quoted, usageProblem } from '../../host/problem.js';
import { requireReceipt } from '../../install/receipt.js';
import { type Decision, decide, guard, hasPathRules, isProxied } from '../../policy/decide.js';
import { indexPolicy, type Policy } from '../../policy/policy.js';
import { isLoopback } from '../../policy/rules/address.js';
import { normalisePath } from '../../policy/rules/path.js';
import { authorityOf, isLocalName, parseAuthority, type Target } from '../../policy/rules/target.js';
import { type Explanation, explain, hostPortCommand } from '../../relay/admit/explanation.js';
import { NameServers } from '../../relay/dns/upstream.js';
import { readEnforced } from '../../relay/settings.js';
import { Resolver, systemLookUp } from '../../relay/upstream/resolve.js';
import { withExamples } from '../command.js';
import { out, print, printJson, warn } from '../output.js';
import { chosenProfile, type ProfileOption, profileOption } from '../profile-option.js';

interface Answer extends Explanation, Omit<Decision, 'reason'> {
  reason: Decision['reason'] | 'host-port';
  address?: string;
  /** Why the name could not be looked up. */
  error?: string;
}

/** A preset may bring a rule of the same text, but into another list. */
const NO_PRESETS: Answer['reason'][] = ['deny-rule', 'ask-rule', 'approved-rule'];

const PORTS: Record<string, number> = { http: 80, ws: 80, https: 443, wss: 443, ssh: 22, git: 9418 };

/** Reads a URL, a host with or without a port, or git's user@host:path. */
function parseTarget(written: string): Target {
  const text = written.trim().replace(/^([\w.-]+@[^:/]+):(?!\d+$)/, 'ssh://$1/');
  const [, schemeText, authority = ''] = /^(?:(?:\w+\+)?([a-z\d]+):\/\/)?(?:[^/\\?#]*@)?([^/\\?#]*)/i.exec(text) ?? [];
  const scheme = schemeText?.toLowerCase() ?? 'https';
  const target = parseAuthority(authority, Object.hasOwn(PORTS, scheme) ? PORTS[scheme] : undefined);
  if (!target)
    throw usageProblem(
      `${quoted(written)} names no host and port.`,
      'Write it as https://example.com or example.com:22.',
    );
  return { ...target, cleartext: schemeText ? !['https', 'wss'].includes(scheme) : target.port === 80 };
}

/** The request that a URL stands for, where rules with paths apply. */
function withRequest(policy: Policy, target: Target, url: string, method: string): Target {
  if (!hasPathRules(indexPolicy(policy), target)) return target;
  const written = /^(?:[\w+]+:\/\/)?[^/?#]*(\/[^?#]*)/.exec(url.trim())?.[1] ?? '/';
  return {
    ...target,
    request: { method: method.toUpperCase(), path: normalisePath(Buffer.from(written).toString('latin1')) },
  };
}

/** The table judges connections to this machine, and the relay never sees them. */
function judgeHostPort(profile: string, { hostPorts }: Policy, { port }: Target): Answer {
  if (hostPorts.includes(port))
    return {
      verdict: 'allow',
      reason: 'host-port',
      rule: `${port}`,
      cause: `hostPorts opens port ${port} of this machine`,
    };
  const cause = "this machine's ports are closed, but for those that the sandbox itself listens on";
  return { verdict: 'deny', reason: 'host-port', cause, command: hostPortCommand(profile, port) };
}

async function judge(profile: string, policy: Policy, target: Target): Promise<Answer> {
  const resolver = new Resolver(new NameServers(() => policy.dnsServers).lookUp() ?? systemLookUp);
  const [literal] = target.isAddress ? await resolver.resolve(target) : [];
  if (isLocalName(target.host) || (literal && isLoopback(literal.address)))
    return judgeHostPort(profile, policy, target);
  if (literal?.isOwn && policy.hostPorts.includes(target.port)) return judgeHostPort(profile, policy, target);

  const worded = (decision: Decision, address?: string): Answer => ({
    ...decision,
    address,
    ...explain(profile, { ...decision, ...target, ...target.request, address }),
  });
  const indexed = indexPolicy(policy);
  const decision = decide(indexed, target);
  // As in the relay, a denied name is not looked up, and nor is one that a proxy resolves.
  if (decision.verdict === 'deny' || (!target.isAddress && isProxied(policy, indexed, target))) return worded(decision);
  try {
    const answers = (await resolver.resolve(target)).map((candidate) =>
      worded(guard(indexed, target, decision, candidate), candidate.address),
    );
    return answers.find(({ verdict }) => verdict === 'allow') ?? answers[0] ?? worded(decision);
  } catch (error) {
    return { ...worded(decision), error: codeOf(error) ?? 'failed' };
  }
}

function policyInForce(options: ProfileOption): Policy {
  try {
    const idle = idleRulesWarning(requireReceipt().site);
    if (idle) warn(idle);
    return readEnforced(chosenProfile(options)).policy;
  } catch (error) {
    // Exit code 1 would say "denied".
    throw usageProblem(messageOf(error), error instanceof Problem ? error.fix : undefined);
  }
}

async function explainUrl(
  url: string,
  { json, method = 'GET', ...options }: ProfileOption & { json?: boolean; method?: string },
): Promise<void> {
  const named = parseTarget(url);
  const policy = policyInForce(options);
  const target = withRequest(policy, named, url, method);
  const answer = await judge(chosenProfile(options), policy, target);
  const isAllowed = answer.verdict === 'allow';
  const brought = policy.fromPresets.filter(
    ({ entry }) => entry === answer.rule && !NO_PRESETS.includes(answer.reason),
  );
  const presets = brought.map(({ preset }) => preset);
  process.exitCode = isAllowed ? 0 : 1;
  if (json)
    return printJson({ version: 1, host: target.host, port: target.port, ...target.request, ...answer, presets });
  const source = presets.length > 0 ? ` (preset ${presets.join(', ')})` : '';
  const refused = answer.reason === 'ask-rule' ? out.yellow('held') : out.red('denied');
  print(`${isAllowed ? out.green('allowed') : refused} ${authorityOf(target)}: ${answer.cause}${source}.`);
  if (answer.error) print(`  The look-up of its name gave ${answer.error}, so its address was not checked.`);
  if (answer.command) print(`  Allow it with: ${answer.command}`);
}

export function addExplain(program: Command): void {
  withExamples(
    program
      .command('explain')
      .description('say whether the sandbox may reach a URL, and by which rule; exits 1 if not')
      .argument('<url>', 'a URL, or a host with or without a port')
      .option('--method <method>', 'the method of the request, for rules with paths (default: GET)')
      .option('--json', 'print the decision as JSON')
      .addOption(profileOption())
      .action(explainUrl),
    'agentguard explain https://api.github.com/user',
    'agentguard explain git.example.com:22 --json',
  );
}
