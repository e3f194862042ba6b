import type { Agent, Fields } from './agent.js';
import type { Brought, BroughtFile, Operator } from './brought.js';
import { type Found, findCredentials } from './credentials.js';
import { findDirectories } from './directories.js';
import { isFields, merged } from './fields.js';
import { written } from './formats.js';
import { lend } from './lend/lender.js';
import { OperatorFiles } from './operator-files.js';
import { copySettings } from './settings.js';

type Placeholders = Record<string, string>;

function placeholderOf({ use }: Found, placeholders: Placeholders): string {
  const placeholder = placeholders[use.name];
  if (!placeholder) throw new Error(`the secret ${use.name} is not stored`);
  return placeholder;
}

/** Reads all that an agent takes along. It changes nothing. */
export function gather(agent: Agent, operator: Operator): Brought {
  const own = new OperatorFiles(agent, operator);
  const { found, remarks } = findCredentials(agent, own);
  const settings = copySettings(agent.settings, own);
  const mounted = findDirectories(agent.directories, own);

  function files(placeholders: Placeholders): BroughtFile[] {
    const contents = new Map<string, Fields | string>(settings.contents);
    for (const one of found) {
      const standIn = one.credential.standIn?.(placeholderOf(one, placeholders), one.signIn) ?? {};
      for (const [path, fields] of Object.entries(standIn)) {
        const earlier = contents.get(path);
        contents.set(path, merged(isFields(earlier) ? earlier : {}, fields));
      }
    }
    return [...contents].map(([path, content]) => ({
      path: own.destination(path),
      content: typeof content === 'string' ? content : written(path, content),
      // An agent deletes or empties its sign-in when a server refuses it.
      always: path === agent.signInFile.path && !agent.signInFile.fields,
    }));
  }

  function variables(placeholders: Placeholders): Record<string, string> {
    const passed = agent.passed.flatMap((name) =>
      operator.environment[name] ? [[name, operator.environment[name]]] : [],
    );
    const all: Record<string, string> = { ...agent.variables, ...Object.fromEntries(passed), ...own.variables };
    for (const one of found) {
      const name = one.credential.as ?? ('variable' in one.credential ? one.credential.variable : undefined);
      Object.assign(all, one.variables, name && { [name]: placeholderOf(one, placeholders) });
    }
    return all;
  }

  // The presets hold the hosts of an agent with one provider.
  const elsewhere = found.filter((one) => agent.usesEveryCredential || one.isAtGateway);
  const ruleOf = (host: string): string => (/^[a-z].*[a-z](:\d+)?$/.test(host) ? `=${host}` : host);
  return {
    title: agent.title,
    presets: agent.presets,
    allow: [...new Set(elsewhere.flatMap(({ use }) => use.hosts.map(({ text }) => ruleOf(text))))],
    secrets: found.map(({ use }) => use),
    signIn: [...new Set(found.map(({ title }) => title))].join(', ') || undefined,
    remarks: [...own.faults, ...remarks, ...settings.remarks, ...mounted.remarks],
    directories: mounted.directories,
    files,
    variables,
    lend: (profile) => lend(profile, found, agent, operator),
  };
}
