// Settles the site before anything is changed, so that a dry run shows the very files that an install would write.

import { freeLabel } from '../../firewall/labels.js';
import { type Account, findAccount, isOurAccount } from '../../host/accounts.js';
import { readText } from '../../host/files/files.js';
import { isOurFile } from '../../host/files/marks.js';
import { DEFAULT_PROFILE, paths, RUN_PREFIX } from '../../host/paths.js';
import { Problem } from '../../host/problem.js';
import { runRecords } from '../../host/run-records.js';
import { detectInit } from '../../host/services/services.js';
import {
  accountOfProfile,
  FALLBACK_OPERATOR,
  type Identity,
  type Profile,
  RELAY_USER,
  SANDBOX_USER,
  type Site,
} from '../../host/site.js';
import { isEnvUsable } from '../../view/env/host-env.js';
import type { InstallRequest } from '../context.js';
import type { Receipt } from '../receipt.js';
import { chooseFirewall } from './firewall-choice.js';
import { type Identities, identityOf, PERSON_IDS, readIdentities, SYSTEM_IDS } from './identities.js';
import { choosePorts } from './ports.js';
import { chooseProxy } from './proxy-choice.js';
import { chooseView } from './view-choice.js';

/** What is known of a profile before the survey. */
type Sketch = Pick<Profile, 'name'> & Partial<Pick<Profile, 'ports' | 'label'>> & { operators?: string[] };

const namesOf = (identities: Identity[]): string[] => identities.map(({ user }) => user);

/** With no receipt to say who they are, a repair must not drop them. */
function operatorsInSudoers(sandbox: string): string[] {
  const lines = (isOurFile(paths.sudoers) && readText(paths.sudoers)) || '';
  return [...lines.matchAll(/^(\S+) ALL = \((.*?)\)/gm)].flatMap(([, user = '', as]) => (as === sandbox ? user : []));
}

/** Likewise the profiles. */
function profilesInAccounts(accounts: Account[]): Sketch[] {
  const others = accounts.filter(isOurAccount).flatMap(({ user }) => {
    const name = user.startsWith(`${SANDBOX_USER}-`) && user.slice(SANDBOX_USER.length + 1);
    if (!name || name.startsWith(RUN_PREFIX)) return [];
    const operators = operatorsInSudoers(user);
    return { name, ...(`${operators}` !== `${operatorsInSudoers(SANDBOX_USER)}` && { operators }) };
  });
  return [{ name: DEFAULT_PROFILE }, ...others];
}

function sketchProfiles(
  { profile: asked }: InstallRequest,
  earlier: Receipt | undefined,
  accounts: Account[],
): Sketch[] {
  const sketches: Sketch[] =
    earlier?.site.profiles.map((profile) => ({
      ...profile,
      operators: profile.operators && namesOf(profile.operators),
    })) ?? profilesInAccounts(accounts);
  if (!asked) return sketches;
  const known = sketches.find(({ name }) => name === asked.name);
  if (known) known.operators = asked.operators ?? known.operators;
  return known ? sketches : [...sketches, asked];
}

/** One that was known and has been deleted since is dropped. One that is asked for must exist. */
async function findOperators(known: string[], asked: string[], problems: Problem[]): Promise<Account[]> {
  const operators = new Map<string, Account>();
  for (const user of new Set([...known, ...asked])) {
    const account = await findAccount(user);
    if (account && isOurAccount(account) && user !== FALLBACK_OPERATOR) {
      problems.push(
        new Problem(
          `${user} is an account of agentguard's own, and cannot be an operator.`,
          'Name the person who starts the agent.',
        ),
      );
    } else if (account) {
      operators.set(account.user, account);
    } else if (asked.includes(user)) {
      problems.push(
        new Problem(`there is no account named ${user}.`, `Check the name, or make it with: useradd -m ${user}`),
      );
    }
  }
  return [...operators.values()];
}

const ownAccount = (identities: Identities, user: string): Promise<Identity> =>
  identities.own(user, SYSTEM_IDS, `agentguard needs the name. Rename or delete ${user}.`);

export interface Survey {
  site: Site;
  ownsOperator: boolean;
  externalCa?: string;
}

export async function survey(
  request: InstallRequest,
  earlier: Receipt | undefined,
  problems: Problem[],
): Promise<Survey> {
  const identities = await readIdentities(problems);
  const sandbox = await ownAccount(identities, SANDBOX_USER);
  const relay = await ownAccount(identities, RELAY_USER);

  const known = earlier ? namesOf(earlier.site.operators) : operatorsInSudoers(SANDBOX_USER);
  let found = await findOperators(known, request.operators, problems);
  if (found.length === 0 && request.caller) found = await findOperators([request.caller], [], problems);
  const needsFallback = found.length === 0 && request.operators.length === 0;
  const fix = `Name the operator, as in: agentguard install --operator ${FALLBACK_OPERATOR}`;
  const operators = needsFallback ? [await identities.own(FALLBACK_OPERATOR, PERSON_IDS, fix)] : found.map(identityOf);

  const sketches = sketchProfiles(request, earlier, identities.accounts);
  const profiles: Profile[] = [];
  for (const sketch of sketches) {
    const { name } = sketch;
    const { user, home } = accountOfProfile(name);
    const others = [...(earlier?.site.profiles ?? []), ...profiles, ...runRecords().map(({ profile }) => profile)];
    const asked = (name === request.profile?.name && request.profile.operators) || [];
    profiles.push({
      name,
      ...(name === DEFAULT_PROFILE ? sandbox : await ownAccount(identities, user)),
      home,
      ports: choosePorts(sketch.ports, others, [relay.uid, earlier?.site.relay.uid], problems),
      ...(name !== DEFAULT_PROFILE && { label: sketch.label ?? freeLabel(others) }),
      ...(sketch.operators && { operators: (await findOperators(sketch.operators, asked, problems)).map(identityOf) }),
    });
  }

  const { proxy, ca } = chooseProxy(request, earlier, problems);
  const site: Site = {
    init: detectInit(),
    hasTwin: false,
    operators,
    relay,
    profiles,
    ...(proxy && { externalProxy: proxy }),
  };
  const [view, firewall, hasEnv] = await Promise.all([
    chooseView(request, sandbox, earlier?.site),
    chooseFirewall(request, site, problems),
    isEnvUsable(),
  ]);
  return {
    site: { ...site, ...view, ...firewall, ...(!hasEnv && { hasOwnEnv: true }) },
    externalCa: ca,
    ownsOperator: needsFallback || found.some(isOurAccount),
  };
}
