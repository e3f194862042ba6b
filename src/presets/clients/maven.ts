import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { Problem } from '../../host/problem.js';
import type { Asker, ClientSettings } from '../asker.js';

interface Repository {
  id?: string;
  url?: string;
  mirrorOf?: string;
  blocked?: string;
}

interface Settings {
  mirrors?: { mirror?: Repository[] };
  activeProfiles?: { activeProfile?: string[] };
  profiles?: {
    profile?: {
      id?: string;
      activation?: { activeByDefault?: string };
      repositories?: { repository?: Repository[] };
      pluginRepositories?: { pluginRepository?: Repository[] };
    }[];
  };
}

const CENTRAL: Repository = { id: 'central', url: 'https://repo.maven.apache.org/maven2' };
const LISTS = ['mirror', 'activeProfile', 'profile', 'repository', 'pluginRepository'];

// Maven itself would download a plugin to print its settings.
async function readSettings({ read, variables }: Asker, path: string): Promise<Settings> {
  const text = (await read(path))?.replace(/\$\{env\.(\w+)\}/g, (whole, name) => variables[name] ?? whole).trim();
  if (!text) return {};
  const validity = XMLValidator.validate(text);
  if (validity !== true)
    throw new Problem(`${path}:${validity.err.line}: this is not valid XML.`, 'Correct it, and run this again.');
  return new XMLParser({ parseTagValue: false, isArray: (name) => LISTS.includes(name) }).parse(text).settings || {};
}

function repositoriesOf({ profiles, activeProfiles }: Settings): Repository[] {
  return (profiles?.profile ?? [])
    .filter(
      ({ id = '', activation }) =>
        activation?.activeByDefault === 'true' || activeProfiles?.activeProfile?.includes(id),
    )
    .flatMap((one) => [...(one.repositories?.repository ?? []), ...(one.pluginRepositories?.pluginRepository ?? [])]);
}

const mirrorsOf = ({ mirrors }: Settings): Repository[] =>
  (mirrors?.mirror ?? []).filter(({ blocked }) => blocked !== 'true');

function covers({ mirrorOf = '' }: Repository, { id = '' }: Repository): boolean {
  const patterns = mirrorOf.split(',').map((pattern) => pattern.trim());
  return !patterns.includes(`!${id}`) && [id, '*', 'external:*'].some((pattern) => patterns.includes(pattern));
}

export async function maven(asker: Asker): Promise<ClientSettings> {
  const installed = asker.variables.MAVEN_HOME || asker.variables.M2_HOME;
  const own = await readSettings(asker, `${asker.home}/.m2/settings.xml`);
  const shared = await readSettings(asker, installed ? `${installed}/conf/settings.xml` : '/etc/maven/settings.xml');
  const mirrors = [own, shared].flatMap(mirrorsOf);
  const named = [own, shared].flatMap(repositoriesOf);
  const repositories = named.some(({ id }) => id === CENTRAL.id) ? named : [CENTRAL, ...named];
  const direct = repositories.filter((repository) => !mirrors.some((mirror) => covers(mirror, repository)));
  const hasOwn = mirrorsOf(own).length + repositoriesOf(own).length > 0;
  return {
    urls: [...mirrors, ...direct].flatMap(({ url }) => url ?? []),
    environment: {},
    notice: hasOwn
      ? "Maven takes a mirror from no variable. Put yours, without passwords, in the sandbox's ~/.m2/settings.xml."
      : undefined,
  };
}
