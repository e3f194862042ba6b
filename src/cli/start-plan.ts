// The plan of `agentguard start`, as the operator reads it.

import { exists } from '../host/files/files.js';
import { isWithin, paths, profilePaths } from '../host/paths.js';
import { printable } from '../host/problem.js';
import { EMPTY_POLICY } from '../policy/policy.js';
import { expandPresets } from '../presets/expand.js';
import type { Item, Plan } from '../start/plan.js';
import { listWorkspaces } from '../workspaces/records.js';

const LABEL_WIDTH = 11;
const WIDTH = 100;
const MOST_RULES = 12;

/** Breaks after a comma where a line would be too long. */
function wrapped(text: string): string[] {
  const lines: string[] = [];
  for (const part of text.split(/(?<=,) /)) {
    const fits = `${lines.at(-1) ?? ''} ${part}`.length <= WIDTH - LABEL_WIDTH && lines.length > 0;
    lines.push(fits ? `${lines.pop()} ${part}` : part);
  }
  return lines;
}

const section = (label: string, entries: string[]): string[] =>
  entries
    .filter(Boolean)
    .flatMap((entry) => wrapped(printable(entry)))
    .map((line, index) => `  ${(index === 0 ? label : '').padEnd(LABEL_WIDTH - 2)}${line}`);

const bare = (rule: string): string => rule.replace(/^=/, '');

function hostsOf(item: Item & { kind: 'hosts' }, { policy, changes }: Plan): string[] {
  if ('rule' in item) return [item.rule];
  const { fromPresets } = changes.presets.includes(item.preset)
    ? expandPresets({ ...EMPTY_POLICY, presets: [item.preset] }, changes.clients)
    : policy;
  return fromPresets
    .filter(({ preset }) => preset === item.preset)
    .map(({ list, entry }) => (list === 'hostPorts' ? `this machine's port ${entry}` : entry));
}

/** What the profile's policy opens besides. */
function otherHosts({ policy }: Plan, shown: string[]): string {
  const rules = [...policy.allow, ...policy.private].map(({ text }) => text).filter((rule) => !shown.includes(rule));
  const names = [
    ...(policy.default === 'allow' ? ['every public host'] : []),
    ...rules.slice(0, MOST_RULES).map(bare),
    ...(rules.length > MOST_RULES ? [`${rules.length - MOST_RULES} more`] : []),
    ...policy.hostPorts.map((port) => `this machine's port ${port}`).filter((port) => !shown.includes(port)),
  ];
  return names.length > 0 ? `${names.join(', ')} (in the policy)` : '';
}

/** `isWhole`: also what has been agreed to before. */
export function describePlan(command: string[], plan: Plan, isWhole: boolean): string {
  const { place, policy, changes, agent } = plan;
  const items = plan.items.filter(({ isNew }) => isNew || isWhole);
  const short = (path: string): string => (isWithin(path, place.home) ? `~${path.slice(place.home.length)}` : path);
  const of = (kind: Item['kind']): { text: string; why?: string }[] =>
    items.flatMap((item) => (item.kind === kind && 'text' in item ? item : []));
  const hosts = items.flatMap((item) => (item.kind === 'hosts' ? { why: item.why, names: hostsOf(item, plan) } : []));
  const reads = [...new Set(of('read').map(({ why }) => why))].map(
    (why) =>
      `${of('read')
        .flatMap((one) => (one.why === why ? short(one.text) : []))
        .join(', ')} (${why})`,
  );
  const workspaces = isWhole ? listWorkspaces(changes.profile) : [];
  const granted = (readOnly: boolean): string[] =>
    workspaces.flatMap((one) => (one.readOnly === readOnly ? `${short(one.path)} (a workspace)` : []));
  const patterns = (kind: 'hide' | 'protect'): string =>
    [...(isWhole ? policy[kind] : []), ...changes[kind]].filter((pattern) => !pattern.startsWith('!')).join(', ');
  const hasPatterns = changes.hide.length + changes.protect.length > 0;
  const setUp = [
    ...(changes.installs
      ? [exists(paths.receipt) ? 'repair or upgrade agentguard' : 'install agentguard (undo: agentguard rollback)']
      : []),
    ...(plan.isNewProfile
      ? [`add the profile ${changes.profile}`]
      : plan.needsRoot
        ? [`change the profile ${changes.profile}`]
        : []),
  ];
  return [
    `${isWhole ? 'The sandbox' : 'New in the sandbox'} for ${printable(agent?.title ?? (command[0] as string))}:`,
    ...section('Hosts', [
      ...hosts.flatMap(({ why, names }) => (names.length > 0 ? `${names.map(bare).join(', ')} (${why})` : [])),
      isWhole
        ? otherHosts(
            plan,
            hosts.flatMap(({ names }) => names),
          ) || (hosts.length > 0 ? '' : 'none')
        : '',
    ]),
    ...section('Write', [...of('write').map(({ text }) => short(text)), ...granted(false)]),
    ...section('Read', [
      ...reads,
      ...granted(true),
      isWhole ? "the system's own files, and nothing else of your home" : '',
    ]),
    ...section('Hide', [patterns('hide')]),
    ...section('Protect', [patterns('protect')]),
    ...section('Devices', [isWhole ? policy.devices.join(', ') : '']),
    ...section('Sign-in', [...of('sign-in').map(({ text }) => text), isWhole && agent && !agent.signIn ? 'none' : '']),
    ...section('As root', [setUp.join(', and ')]),
    ...(hasPatterns
      ? [`To undo a hide or a protect, take its line out of ${profilePaths(changes.profile).policy}.`]
      : []),
  ].join('\n');
}
