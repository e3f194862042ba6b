import { type Command, Option } from 'commander';
import { advise } from '../../host/advice.js';
import { requireRelay } from '../../host/external-proxy.js';
import { printable, REPAIR, usageProblem } from '../../host/problem.js';
import { type NewSecret, removeSecret, setSecret } from '../../install/enforce/secrets.js';
import { requireReceipt } from '../../install/receipt.js';
import { decide } from '../../policy/decide.js';
import { asWritten, indexPolicy } from '../../policy/policy.js';
import { exampleOf } from '../../policy/rules/rule.js';
import { readEnforced } from '../../relay/settings.js';
import { listSecrets } from '../../secrets/index-files.js';
import { parseHeaderName, parseSecretHost, parseSecretName, parseTokenUrl, parseValue } from '../../secrets/parse.js';
import type { PublicSecret, SecretUse } from '../../secrets/secret.js';
import { collect, withExamples } from '../command.js';
import { askHidden } from '../hidden-prompt.js';
import { readInput } from '../input.js';
import { columns, print, printJson, tell, warn } from '../output.js';
import { chosenProfile, type ProfileOption, profileOption } from '../profile-option.js';
import { becomeRoot, exclusively, isRoot } from '../root.js';

interface Options extends ProfileOption {
  host?: string[];
  header?: string[];
  inUrl?: boolean;
  git?: boolean;
  gitUser?: string;
  proxy?: boolean;
  tokenUrl?: string;
  clientId?: string;
  clientSecretFile?: string;
  scope?: string;
  prepared?: boolean;
}

function parseUse(name: string, options: Options): SecretUse {
  const {
    host = [],
    header = [],
    inUrl = false,
    git,
    gitUser,
    proxy,
    tokenUrl,
    clientId,
    clientSecretFile,
    scope,
  } = options;
  if (host.length === 0 && !proxy)
    throw usageProblem('a secret needs the hosts that it may be sent to.', 'Name each, as in: --host api.example.com');
  if (!tokenUrl && (clientId ?? clientSecretFile ?? scope) !== undefined)
    throw usageProblem('a client and a scope belong to a refresh token.', 'Add --token-url, or leave them out.');
  if (gitUser !== undefined && !/^[!-9;-~]+$/.test(gitUser))
    throw usageProblem(
      'a git user name has no colon, space or accent.',
      'Give the one that the host asks for, such as oauth2.',
    );
  return {
    name: parseSecretName(name),
    hosts: [...new Map(host.map(parseSecretHost).map((rule) => [rule.text, rule])).values()],
    headers: header.map(parseHeaderName),
    inUrl,
    gitUser: gitUser ?? (git ? 'x-access-token' : undefined),
    oauth: tokenUrl === undefined ? undefined : { tokenUrl: parseTokenUrl(tokenUrl), clientId, scope },
  };
}

type Values = Pick<NewSecret, 'value' | 'clientSecret'>;

async function readValues(name: string, { proxy, clientSecretFile: file }: Options): Promise<Values> {
  const clientSecret = file === undefined ? undefined : parseValue(await readInput(file), 'key');
  const typed = process.stdin.isTTY
    ? Buffer.from(await askHidden(`Value of ${name} (hidden): `))
    : await readInput('-');
  return { value: parseValue(typed, proxy ? 'login' : 'key'), clientSecret };
}

function warnOfDenied(profile: string, { hosts }: SecretUse): void {
  const policy = indexPolicy(readEnforced(profile).policy);
  for (const rule of hosts.filter((one) => decide(policy, exampleOf(one), 'request').verdict === 'deny'))
    warn(
      `the policy does not allow ${rule.text}, so the agent cannot use it there.`,
      `Allow it with: ${advise(profile, 'allow', rule.text)}`,
    );
}

async function set(name: string, options: Options): Promise<void> {
  const use = parseUse(name, options);
  const profile = chosenProfile(options);
  requireRelay(requireReceipt().site, 'a secret');
  const values: Values =
    options.prepared && isRoot() ? JSON.parse(`${await readInput('-')}`) : await readValues(name, options);
  // Across sudo on a pipe: in no argument, and in no file that the operator owns.
  await becomeRoot(['secret', 'set', '--prepared', ...process.argv.slice(4)], JSON.stringify(values));
  const isHeard = await exclusively(() => setSecret(requireReceipt().site, profile, { ...use, ...values }));
  if (!isHeard) warn('the relay is not running. It will take this up when it starts.', REPAIR);
  if (options.proxy) return print(`Stored ${name}. Name it in the policy, as the auth of upstreamProxy.`);
  print(
    `Stored ${name} for ${use.hosts.map(({ text }) => text).join(', ')}. A command started from now on has a placeholder in $${name}.`,
  );
  warnOfDenied(profile, use);
}

function usesOf({ hosts, headers, inUrl, gitUser, oauth, lender }: PublicSecret): string[] {
  if (hosts.length === 0) return ['proxy login'];
  return [
    ['credential headers'],
    headers,
    inUrl ? ['URL'] : [],
    gitUser ? ['git'] : [],
    oauth ? [`OAuth at ${oauth.tokenUrl}`] : [],
    lender === undefined ? [] : [`lent by UID ${lender}`],
  ].flat();
}

function list({ json, ...options }: ProfileOption & { json?: boolean }): void {
  const profile = chosenProfile(options);
  const secrets = listSecrets(profile);
  const rows = secrets.map((one) =>
    [one.name, one.hosts.map(({ text }) => text).join(' ') || '-', usesOf(one).join(', ')].map(printable),
  );
  if (json) printJson({ version: 1, secrets: asWritten(secrets) });
  else if (rows.length > 0) print(columns([['NAME', 'HOSTS', 'USED IN'], ...rows]));
  else tell(`There are no secrets. Store one with: ${advise(profile, 'secret set', 'NAME', '--host', 'HOST')}`);
}

async function remove(written: string, options: ProfileOption): Promise<void> {
  const name = parseSecretName(written);
  const profile = chosenProfile(options);
  await becomeRoot();
  await exclusively(() => removeSecret(profile, name));
  print(`Removed ${name}.`);
}

export function addSecret(program: Command): void {
  const secret = program
    .command('secret')
    .description("keep keys on the relay's side, and give the sandbox placeholders");
  withExamples(secret, 'agentguard secret set ANTHROPIC_API_KEY --host api.anthropic.com', 'agentguard secret list');
  const forHosts = ['host', 'header', 'inUrl', 'git', 'gitUser', 'tokenUrl'];
  withExamples(
    secret
      .command('set')
      .description('store a value from standard input or a hidden prompt')
      .argument('<name>', 'the variable that holds its placeholder')
      .option('--host <host>', 'send it to this host alone, over TLS (repeatable)', collect)
      .option('--header <name>', 'swap it in this header too (repeatable)', collect)
      .option('--in-url', 'swap it in the URL too')
      .option('--git', 'add it to the requests of git, which then needs no credential helper')
      .option('--git-user <name>', 'the same, with another user name than x-access-token')
      .option('--token-url <url>', 'it is an OAuth refresh token, and access tokens come from here')
      .option('--client-id <id>', 'the OAuth client')
      .option('--client-secret-file <file>', "a file that holds the OAuth client's secret")
      .option('--scope <scope>', 'the OAuth scope to ask for')
      .addOption(new Option('--proxy', "it is the user:password of the policy's upstreamProxy").conflicts(forHosts))
      .addOption(new Option('--prepared').hideHelp())
      .addOption(profileOption())
      .action(set),
    'printf %s "$KEY" | agentguard secret set ANTHROPIC_API_KEY --host api.anthropic.com',
    'gh auth token | agentguard secret set GITHUB_TOKEN --host github.com --host api.github.com --git',
  );
  withExamples(
    secret
      .command('list')
      .description('show the secrets, without their values')
      .option('--json', 'print them as JSON')
      .addOption(profileOption())
      .action(list),
    'agentguard secret list --json',
  );
  withExamples(
    secret
      .command('remove')
      .description('delete a secret')
      .argument('<name>')
      .addOption(profileOption())
      .action(remove),
    'agentguard secret remove GITHUB_TOKEN',
  );
}
