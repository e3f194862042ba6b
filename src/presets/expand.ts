import { isIP } from 'node:net';
import { readText } from '../host/files/files.js';
import { packageFile } from '../host/package.js';
import type { Policy, PresetEntry, PresetName } from '../policy/policy.js';
import { parseHostPort, parseRule } from '../policy/rules/parse-rule.js';
import { ruleFor } from '../policy/rules/rule.js';
import { isLocalName } from '../policy/rules/target.js';
import type { Clients, Index } from './recorded.js';

type Entry = Omit<PresetEntry, 'preset'>;

/** npm and apt have no file: only the host's own settings name their index. */
function linesOf(preset: PresetName, form: RegExp): string[] {
  return readText(packageFile('templates/policy', `preset-${preset}.txt`))?.match(form) ?? [];
}

/** A line is a rule to allow, or the word `telemetry` and a rule. */
const listedRules = (preset: PresetName): string[] => linesOf(preset, /^(?!telemetry )[^#\s]+/gm);
const telemetryRules = (preset: PresetName): string[] => linesOf(preset, /(?<=^telemetry )\S+/gm);

export const isPublicIndex = (preset: PresetName, host: string): boolean => listedRules(preset).includes(`=${host}`);

function entriesOfIndex(index: Index): Entry[] {
  const rule = (): string => parseRule(`${isIP(index.host) ? '' : '='}${ruleFor(index)}`).text;
  if (index.reach !== 'own') return [{ list: index.reach === 'public' ? 'allow' : 'private', entry: rule() }];
  const port: Entry = { list: 'hostPorts', entry: `${parseHostPort(`${index.port}`)}` };
  // The sandbox connects directly, but may still have to look the name up.
  return isIP(index.host) || isLocalName(index.host) ? [port] : [port, { list: 'allow', entry: rule() }];
}

function entriesOf(preset: PresetName, clients: Clients): Entry[] {
  const listed = listedRules(preset).map((entry): Entry => ({ list: 'allow', entry }));
  const indexes = clients[preset]?.indexes;
  if (!indexes) return listed;
  const usesPublic = indexes.some(({ host }) => `=${host}` === listed[0]?.entry);
  const entries = [...(usesPublic ? listed : []), ...indexes.flatMap(entriesOfIndex)];
  return [...new Map(entries.map((one) => [one.entry, one])).values()];
}

/** The policy with the rules of its presets after the operator's own. */
export function expandPresets(written: Policy, clients: Clients): Policy {
  const textsOf = (list: Entry['list']): Set<string> =>
    new Set(written[list].map((one) => (typeof one === 'number' ? `${one}` : one.text)));
  const own = { allow: textsOf('allow'), private: textsOf('private'), hostPorts: textsOf('hostPorts') };
  const fromPresets = written.presets
    .flatMap((preset) => entriesOf(preset, clients).map((entry) => ({ preset, ...entry })))
    .filter(({ list, entry }) => !own[list].has(entry));
  const added = (list: Entry['list']): string[] => [
    ...new Set(fromPresets.filter((one) => one.list === list).map(({ entry }) => entry)),
  ];
  return {
    ...written,
    allow: written.allow.concat(added('allow').map(parseRule)),
    private: written.private.concat(added('private').map(parseRule)),
    hostPorts: written.hostPorts.concat(added('hostPorts').map(Number)),
    fromPresets,
    telemetry: [...new Set(written.presets.flatMap(telemetryRules))].map(parseRule),
  };
}
