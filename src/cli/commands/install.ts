import { type Command, Option } from 'commander';
import { parseUserName } from '../../host/accounts.js';
import { advise } from '../../host/advice.js';
import { idleRulesWarning } from '../../host/external-proxy.js';
import { exists } from '../../host/files/files.js';
import { DEFAULT_PROFILE, paths } from '../../host/paths.js';
import { printable, usageProblem } from '../../host/problem.js';
import type { Site } from '../../host/site.js';
import { previewPlan } from '../../install/apply.js';
import type { InstallRequest } from '../../install/context.js';
import { installHost } from '../../install/install.js';
import { makePlan, type Plan } from '../../install/plan.js';
import { locateProxy, parseProxyCa } from '../../install/survey/proxy-request.js';
import { verify } from '../../verify/verify.js';
import { listWorkspaces } from '../../workspaces/records.js';
import { collect, withExamples } from '../command.js';
import { readInput } from '../input.js';
import { err, out, print, printJson, tell, warn } from '../output.js';
import { preparedOption, prepareForRoot } from '../prepared.js';
import { grantsOf, PRESET_HELP, warnOfUnasked } from '../presets.js';
import { EXIT_CODES, printReport, warnOfNoView } from '../report.js';
import { exclusively } from '../root.js';

interface Options {
  operator?: string[];
  allow?: string[];
  preset?: string[];
  firewall?: InstallRequest['firewall'];
  externalProxy?: string | false;
  proxyCa?: string;
  prepared?: string;
  dryRun?: boolean;
  json?: boolean;
}

async function showPlan(plan: Plan, json: boolean | undefined): Promise<void> {
  const steps = await previewPlan(plan);
  const files = plan.steps.flatMap(({ tasks }) => tasks.flatMap(({ renders }) => renders ?? []));
  if (json) return printJson({ version: 1, dryRun: true, steps, files });
  for (const { title, actions } of steps) {
    print(`${out.bold(title)}${actions.length === 0 ? ': in place' : ''}`);
    for (const action of actions) print(`  ${action}`);
  }
  for (const { path, content } of files) print(`\n${out.bold(`--- ${path}`)}\n${content.trimEnd()}`);
  print('\nThis was a dry run: nothing was changed.');
}

function nextCommand({ context }: Plan): string {
  if (context.site.externalProxy) return 'sandbox-exec curl -I https://example.com';
  const rule = context.policies[0]?.policy.allow.find(
    (one) => 'name' in one && one.covers !== 'subdomains' && !one.name.includes('*') && !one.port,
  );
  if (rule && 'name' in rule) return `sandbox-exec curl -I https://${rule.name}`;
  return 'agentguard allow example.com && sandbox-exec curl -I https://example.com';
}

/** An upgrade leaves grants as they are. */
function adviseMounts({ profiles }: Site): void {
  const commands = profiles.flatMap(({ name }) =>
    listWorkspaces(name)
      .filter(({ method, missing }) => method === 'acl' && !missing)
      .map(({ path, readOnly }) =>
        printable(advise(name, 'workspace add', ...(readOnly ? ['--read-only'] : []), path)),
      ),
  );
  if (commands.length > 0)
    warn(
      `these workspaces stay granted by ACLs. Adding one again turns it into a mount, and takes its ACLs off:\n  ${commands.join('\n  ')}`,
    );
}

async function install(request: InstallRequest, json: boolean | undefined): Promise<void> {
  const isUpgradeToMounts = !exists(paths.daemon);
  const { plan, steps, receipt } = await installHost(
    request,
    ({ actions, title }) => tell(actions.length > 0 ? `${err.green('done')} ${title}` : err.dim(`kept ${title}`)),
    warn,
  );
  for (const { policy, clients, isRebuilt } of plan.context.policies) {
    if (isRebuilt) warn('the policy file was missing, and has been written anew from the last good policy.');
    warnOfUnasked(DEFAULT_PROFILE, policy, clients);
  }
  const idleRules = request.allow.length > 0 && idleRulesWarning(receipt.site);
  if (idleRules) warn(idleRules);
  if (plan.context.earlier?.site.externalProxy?.hasCa && receipt.site.externalProxy?.hasCa === false)
    warn("the earlier proxy's CA is no longer trusted.\n  If this one needs a CA, add: --proxy-ca FILE");
  if (isUpgradeToMounts && !receipt.site.viewObstacle) adviseMounts(receipt.site);
  const report = await verify(receipt);
  process.exitCode = EXIT_CODES[report.status];
  if (json) warnOfNoView(receipt.site);
  if (json)
    return printJson({
      version: 1,
      dryRun: false,
      changed: steps.some(({ actions }) => actions.length > 0),
      steps,
      verify: report,
    });
  printReport({ ...report, limits: report.limits.filter(({ code }) => code !== 'no-view') }, 'faults');
  warnOfNoView(receipt.site);
  const operators = receipt.site.operators.map(({ user }) => user).join(' or ');
  if (report.status === 'pass') print(`Next, as ${operators}: ${nextCommand(plan)}`);
}

async function proxyOf({ externalProxy, proxyCa }: Options): Promise<InstallRequest['externalProxy']> {
  if (typeof externalProxy !== 'string') {
    if (proxyCa === undefined) return externalProxy;
    throw usageProblem('--proxy-ca goes with --external-proxy.', 'Add: --external-proxy ADDRESS');
  }
  const place = await locateProxy(externalProxy);
  if (place.name)
    tell(`${place.name} is ${place.address}, and is not looked up again. If it moves, run this command again.`);
  return {
    ...place,
    ca: proxyCa === undefined ? undefined : parseProxyCa(await readInput(proxyCa), proxyCa, new Date()),
  };
}

export function addInstall(program: Command): void {
  const command = program
    .command('install')
    .description('set up the sandbox on this host, or repair or upgrade it')
    .option('--operator <user>', 'let this user start the sandbox (repeatable)', collect)
    .option('--allow <rule>', 'add a rule to the policy (repeatable)', collect)
    .option('--preset <name>', `allow the hosts of an agent or a package manager ${PRESET_HELP}`, collect)
    .addOption(
      new Option('--firewall <name>', 'use iptables where the kernel has no usable nf_tables').choices([
        'nftables',
        'iptables',
      ]),
    )
    .option('--external-proxy <address>', "put your own HTTP proxy, at HOST:PORT, in the relay's place")
    .option('--proxy-ca <file>', "have the sandbox trust that proxy's CA")
    .option('--no-external-proxy', 'go back to the relay')
    .option('--dry-run', 'show the plan and every file, and change nothing')
    .option('--json', 'print the result as JSON')
    .addOption(preparedOption())
    .action(async (options: Options) => {
      const { dryRun, json } = options;
      const { SUDO_USER } = process.env;
      const operators = (options.operator ?? []).map(parseUserName);
      const request: InstallRequest = {
        operators,
        firewall: options.firewall,
        ...(await prepareForRoot(options.prepared, async () => ({
          externalProxy: await proxyOf(options),
          allow: await grantsOf(options, operators),
        }))),
        caller: SUDO_USER === 'root' ? undefined : SUDO_USER,
      };
      if (dryRun) await showPlan(await makePlan(request), json);
      else await exclusively(() => install(request, json));
    });
  withExamples(
    command,
    'agentguard install --preset claude --preset github --preset npm',
    'agentguard install --allow github.com',
    'agentguard install --external-proxy 127.0.0.1:3128 --proxy-ca proxy-ca.pem',
    'agentguard install --firewall iptables',
    'agentguard install --operator ci --dry-run',
  );
}
