// Works out what a command needs, and which of that is new.
import { userInfo } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import { type Brought, bringAgent } from '../agents/bring.js';
import { exists } from '../host/files/files.js';
import { DEFAULT_PROFILE, profilePaths } from '../host/paths.js';
import { Problem } from '../host/problem.js';
import { DAEMON, initOf } from '../host/services/services.js';
import { operatorsOf, type Site } from '../host/site.js';
import { readReceipt } from '../install/receipt.js';
import { EMPTY_POLICY, type Policy, type PresetName } from '../policy/policy.js';
import type { Clients } from '../presets/recorded.js';
import { readEnforced } from '../relay/settings.js';
import { listSecrets } from '../secrets/index-files.js';
import { noViewNotice } from '../view/obstacle.js';
import { agreedProjects, readAgreed } from './agreed.js';
import { type Bundle, contentOf, entriesOf, expand, merge } from './bundle.js';
import { habitsOf } from './habits.js';
import { type Mounts, mountsFor } from './manifest.js';
import { HIDE, PROTECT, secretsIn } from './patterns.js';
import { findPlace, gitSettings, type Hosts, hostsOfProject, type Place } from './project.js';
import type { Changes } from './set-up.js';
import { toolchainsOf } from './toolchains.js';

/** One thing that the operator agrees to. `id` is how it is remembered. */
export type Item = { id: string; isNew: boolean } & (
  | ({ kind: 'hosts' } & Hosts)
  | { kind: 'read' | 'write' | 'hide' | 'protect' | 'sign-in'; text: string; why?: string }
);

export interface Plan {
  place: Place;
  agent: Brought | undefined;
  bundle: Bundle;
  mounts: Mounts;
  /** That of the profile now, or the one that it is to start from. */
  policy: Policy;
  isNewProfile: boolean;
  items: Item[];
  changes: Changes;
  needsRoot: boolean;
}

/** A profile's secrets are shared by its operators, so each gets one of their own. */
function ownProfile(user: string, uid: number): string {
  return /^[a-z]([a-z\d-]{0,12}[a-z\d])?$/.test(user) ? `start-${user}` : `start-${uid}`;
}

export function requireView(site: Site): void {
  const [cause, , remedy] = noViewNotice(site) ?? [];
  if (cause) throw new Problem(`start needs the view. ${cause}`, `${remedy}\n  Until then, use sandbox-exec.`);
}

/** Undefined unless it is whole, running, and of a release that has `start`. */
async function usableSite(): Promise<Site | undefined> {
  const receipt = readReceipt();
  if (typeof receipt === 'string' || !receipt.complete || !exists(profilePaths(DEFAULT_PROFILE).fileRules))
    return undefined;
  // systemd starts the services by itself. The other way they are gone after a reboot.
  return receipt.site.init === 'systemd' || (await initOf(receipt.site.init).isRunning(DAEMON))
    ? receipt.site
    : undefined;
}

/** Skills and the like are often links into another directory, and an extension keeps its keys in a .env. */
function directoriesOf({ title, directories }: Brought): Partial<Bundle> {
  const withEntries = directories.flatMap((top) => [top, ...entriesOf(top).map((name) => `${top}/${name}`)]);
  return {
    directories: withEntries.map((path) => ({ path, why: title })),
    covered: directories.flatMap((top) => [`${top}/.env`, ...expand(top, '*/.env')]).filter(contentOf),
  };
}

type AskClients = (presets: PresetName[], writable: string[]) => Promise<Clients>;

/** A package manager that cannot say which index it uses costs its preset, and not the whole start. */
async function askEach(
  ask: AskClients,
  presets: PresetName[],
  place: Place,
): Promise<{ clients: Clients; failed: PresetName[]; remarks: string[] }> {
  const result = { clients: {}, failed: [] as PresetName[], remarks: [] as string[] };
  const asking = presets.map(async (preset) => {
    try {
      Object.assign(result.clients, await ask([preset], [place.project, ...agreedProjects(place)]));
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      result.failed.push(preset);
      result.remarks.push(`the preset ${preset} is left out, because ${error.message}\n  ${error.fix ?? ''}`.trim());
    }
  });
  await Promise.all(asking);
  return result;
}

export async function makeStartPlan(
  command: string[],
  named: string | undefined,
  askClients: AskClients,
): Promise<Plan> {
  const { username: user, uid } = userInfo();
  if (uid === 0)
    throw new Problem("start does not lend root's files to an agent.", 'Run it as yourself, without sudo.');
  const place = findPlace();
  const profile = named ?? ownProfile(user, uid);
  const site = await usableSite();
  if (site) requireView(site);
  const known = site?.profiles.find(({ name }) => name === profile);
  const base = [profile, DEFAULT_PROFILE].find((name) => exists(profilePaths(name).enforced));
  const policy = base ? readEnforced(base).policy : EMPTY_POLICY;
  const agreed = readAgreed(place, profile);

  const settings = gitSettings();
  const agent = await bringAgent(command, {
    home: place.home,
    directory: process.cwd(),
    environment: place.environment,
  });
  const bundle = merge(
    await toolchainsOf(command[0] as string, place),
    habitsOf(place, settings),
    agent ? directoriesOf(agent) : {},
  );
  const mounts = mountsFor(place, bundle.directories);
  const found = agreed.has(`write ${place.project}`) ? [] : await secretsIn(place);

  const wanted: Hosts[] = [
    ...(agent?.presets ?? []).map((preset) => ({ preset, why: agent?.title as string })),
    ...(agent?.allow ?? []).map((rule) => ({ rule, why: agent?.title as string })),
    ...hostsOfProject(place, settings),
  ];
  const isLacking = (preset: PresetName): boolean =>
    !agreed.has(`hosts preset ${preset}`) && !policy.presets.includes(preset);
  const unasked = [...new Set(wanted.flatMap((one) => ('preset' in one && isLacking(one.preset) ? one.preset : [])))];
  const { clients, failed, remarks } = await askEach(askClients, unasked, place);
  bundle.remarks.push(...remarks);
  const hosts = wanted.filter((one) => !('preset' in one && failed.includes(one.preset)));
  const identify = <T>(id: string, item: T): T & Pick<Item, 'id' | 'isNew'> => ({
    ...item,
    id,
    isNew: !agreed.has(id),
  });
  const texts = (kind: 'write' | 'hide' | 'protect' | 'sign-in', list: string[]): Item[] =>
    list.map((text) => identify(`${kind} ${text}`, { kind, text }));
  const all: Item[] = [
    ...hosts.map((one) =>
      identify(`hosts ${'preset' in one ? `preset ${one.preset}` : one.rule}`, { kind: 'hosts' as const, ...one }),
    ),
    ...mounts.directories.map(({ path, why }) => identify(`read ${path}`, { kind: 'read' as const, text: path, why })),
    ...texts('write', [place.project]),
    ...texts('hide', [...HIDE, ...found]),
    ...texts('protect', PROTECT),
    ...texts('sign-in', agent?.signIn ? [agent.signIn] : []),
  ];
  const items = all.filter(({ id }, index) => all.findIndex((other) => other.id === id) === index);

  const fresh = items.filter(({ isNew }) => isNew);
  const lacking = (kind: 'hide' | 'protect'): string[] =>
    fresh.flatMap((item) => (item.kind === kind && !policy[kind].includes(item.text) ? item.text : []));
  const presets = unasked.filter((preset) => !failed.includes(preset));
  const stored = known ? listSecrets(profile) : [];
  const isStored = ({ name, hosts, headers }: Changes['secrets'][number]): boolean =>
    stored.some(
      (one) =>
        one.name === name &&
        one.lender === uid &&
        isDeepStrictEqual([one.hosts, one.headers], JSON.parse(JSON.stringify([hosts, headers]))),
    );
  const changes: Changes = {
    profile,
    operator: { user, uid },
    installs: !site,
    presets,
    clients,
    allow: fresh.flatMap((item) =>
      'rule' in item && !policy.allow.some(({ text }) => text === item.rule) ? item.rule : [],
    ),
    hide: lacking('hide'),
    protect: lacking('protect'),
    secrets: (agent?.secrets ?? []).filter((use) => !isStored(use)),
  };
  const isOperator = site && known && operatorsOf(site, known).some((one) => one.uid === uid);
  const { allow, hide, protect, secrets } = changes;
  const needsRoot = !isOperator || [presets, allow, hide, protect, secrets].some(({ length }) => length > 0);
  return { place, agent, bundle, mounts, policy, isNewProfile: base !== profile, items, changes, needsRoot };
}
