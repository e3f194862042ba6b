import fs from 'node:fs';
import { isWithin } from '../host/paths.js';
import { messageOf, Problem, printable, quoted } from '../host/problem.js';
import { isKey, parseSecretHost } from '../secrets/parse.js';
import type { SecretUse } from '../secrets/secret.js';
import type { Agent, Credential, Fields, SignInFile } from './agent.js';
import { isFields, valueAt } from './fields.js';
import type { OperatorFiles } from './operator-files.js';

/** A key or sign-in that the operator has and the agent would use. */
export interface Found {
  credential: Credential;
  use: SecretUse;
  /** As the plan names it. */
  title: string;
  /** A key's value, or the path of a sign-in file. */
  source: string;
  /** What that file holds. */
  signIn: Fields;
  /** It is for another server than the usual one. */
  isAtGateway: boolean;
  /** Those that send the agent there. */
  variables: Record<string, string>;
}

export const tokenIn = (signIn: Fields | undefined, { token }: SignInFile): unknown =>
  typeof token === 'string' ? valueAt(signIn, token) : token(signIn ?? {});

function environmentOf({ environmentIn }: Agent, files: OperatorFiles): Fields {
  const own = environmentIn && files.fields(environmentIn.file);
  const added = environmentIn?.path ? valueAt(own, environmentIn.path) : own;
  return { ...(isFields(added) && added), ...files.operator.environment };
}

/** A key that is meant for a gateway must not go to the usual hosts, so a URL that cannot be used stops the launch. */
function hostOfBaseUrl(variable: string, text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === 'https:' && !url.username && !url.password && !url.search) return url.host;
  throw new Problem(
    `${variable} is not an https URL without a login or a query, and a key is sent to no other.`,
    'Correct it, or take it out.',
  );
}

function checkPlace(path: string, { operator }: OperatorFiles): void {
  if (!isWithin(fs.realpathSync(path), fs.realpathSync(operator.directory))) return;
  throw new Problem(
    `your sign-in ${printable(path)} lies in this directory, where the agent could read it.`,
    'Start the agent in a directory that does not hold it.',
  );
}

function find(agent: Agent, credential: Credential, files: OperatorFiles, environment: Fields): Found | undefined {
  const isVariable = 'variable' in credential;
  const signIn = isVariable ? {} : (files.fields(credential.file) ?? {});
  const given = isVariable ? environment[credential.variable] : tokenIn(signIn, credential);
  if (given === undefined || given === '') return undefined;
  const value = typeof given === 'string' ? given.trim() : given;
  const title = isVariable ? `$${credential.variable}` : printable(files.shown(files.source(credential.file)));
  if (!isKey(value)) throw new Error(`${title} holds something that is no key or token`);
  if (!isVariable) checkPlace(files.source(credential.file), files);
  if (credential.isWanted?.(files.read, value) === false) return undefined;
  const { baseUrl = '', placeholderPrefix } = credential;
  const setting =
    credential.baseUrlSetting && files.read(credential.baseUrlSetting.file, credential.baseUrlSetting.path);
  const url = `${setting ?? environment[baseUrl] ?? ''}`;
  const hosts = url ? [hostOfBaseUrl(setting ? `${credential.baseUrlSetting?.path}` : baseUrl, url)] : credential.hosts;
  // The prefix keeps it apart from the secrets that the operator has stored.
  const name = `LENT_${agent.command}_${isVariable ? credential.variable : credential.name}`.toUpperCase();
  return {
    credential,
    use: {
      name: name.replace(/\W/g, '_'),
      hosts: hosts.map(parseSecretHost),
      headers: [],
      inUrl: false,
      placeholderPrefix,
    },
    title,
    source: isVariable ? value : files.source(credential.file),
    signIn,
    isAtGateway: url !== '',
    variables: url && !setting ? { [baseUrl]: url } : {},
  };
}

/** Of the agent's sign-in file, what none of its credentials accounts for. */
function unfamiliar({ signInFile, credentials }: Agent, files: OperatorFiles): string[] {
  const signIn = files.fields(signInFile.path);
  if (!signIn || signInFile.fields?.every((name) => !(name in signIn))) return [];
  const isKnown = (part: Fields): boolean =>
    credentials.some((one) => 'file' in one && one.file === signInFile.path && tokenIn(part, one) !== undefined);
  const subject = `${printable(files.shown(files.source(signInFile.path)))} holds no sign-in that agentguard knows`;
  if (!signInFile.isByProvider) return isKnown(signIn) ? [] : [`${subject}. It was not changed.`];
  const others = Object.keys(signIn).filter((provider) => !isKnown({ [provider]: signIn[provider] }));
  return others.length > 0 ? [`${subject} for ${others.map(quoted).join(', ')}. It was not changed.`] : [];
}

export function findCredentials(agent: Agent, files: OperatorFiles): { found: Found[]; remarks: string[] } {
  const environment = environmentOf(agent, files);
  const found: Found[] = [];
  const remarks = unfamiliar(agent, files);
  for (const credential of agent.credentials) {
    try {
      const one = find(agent, credential, files, environment);
      const isServed = ({ credential: earlier }: Found): boolean =>
        !agent.usesEveryCredential || `${earlier.hosts}` === `${credential.hosts}`;
      if (one && !found.some(isServed)) found.push(one);
    } catch (error) {
      if (error instanceof Problem) throw error;
      remarks.push(`${messageOf(error)}, so it is not used.`);
    }
  }
  if (found.length === 0) remarks.push(`You are not signed in to ${agent.title}. ${agent.howToSignIn}`);
  return { found, remarks };
}
