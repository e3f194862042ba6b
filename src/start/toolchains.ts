// The operator's own programs: their version managers, their PATH, the command, and a virtual environment's interpreter.
import fs from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import {
  type Bundle,
  contentOf,
  copied,
  entriesOf,
  expand,
  isDirectory,
  merge,
  passed,
  quietly,
  realPathOf,
} from './bundle.js';
import type { Place } from './project.js';
import { LAYOUTS, TOOLCHAIN_VARIABLES, type ToolchainLayout, VERSION_FILES } from './toolchain-layouts.js';

const CREDENTIAL = /_auth|_password|token|:\/\/[^\s/"']+@/i;
/** Of a directory that holds a whole installation, beside its bin/. */
const PREFIX_MARKS = ['lib/node_modules', 'pyvenv.cfg', 'conda-meta', 'pkg/tool', 'lib/modules'];
const MOST_LINKS = 8;

function placesOf({ places }: ToolchainLayout, { home, environment }: Place): string[] {
  return places.flatMap((place) => {
    const [, variable, rest = ''] = /^\$(\w+)(.*)/.exec(place) ?? [];
    const path = variable ? `${environment[variable] ?? '-'}${rest}` : `${home}/${place}`;
    if (!path.endsWith('*')) return path.startsWith('/') ? resolve(path) : [];
    const names = entriesOf(dirname(path)).filter((name) => name.startsWith(basename(path, '*')));
    return names.map((name) => `${dirname(path)}/${name}`);
  });
}

const withCredentials = (top: string, patterns: string[]): string[] =>
  patterns.flatMap((pattern) => expand(top, pattern)).filter((path) => CREDENTIAL.test(`${contentOf(path) ?? ''}`));

function ofLayout(layout: ToolchainLayout, place: Place): Partial<Bundle> {
  const { name, scratch = [], credentials = [] } = layout;
  const tops = [...new Set(placesOf(layout, place))].filter(isDirectory);
  return {
    directories: tops.map((path) => ({ path, why: name })),
    scratch: tops.flatMap((top) => scratch.map((one) => `${top}/${one}`)).filter(isDirectory),
    covered: tops.flatMap((top) => withCredentials(top, credentials)),
  };
}

/** A directory of programs, with what they load. Of the home and ~/.local, which hold much else, only lib/ comes too. */
function ofPrograms(directory: string, why: string, { home }: Place): Partial<Bundle> {
  const prefix = dirname(directory);
  const isShared = [home, `${home}/.local`].includes(prefix);
  const isInstallation = PREFIX_MARKS.some((mark) => fs.existsSync(`${prefix}/${mark}`)) || isPython(prefix);
  const more = basename(directory) === 'bin' && isInstallation ? [isShared ? `${prefix}/lib` : prefix] : [];
  return {
    directories: [directory, ...more].map((path) => ({ path, why })),
    covered: more.flatMap((top) => withCredentials(top, ['etc/npmrc', 'pip.conf', '.condarc'])),
  };
}

const isPython = (prefix: string): boolean => entriesOf(`${prefix}/lib`).some((name) => /^(python|pypy)\d/.test(name));

/** Each place that a chain of links passes through, the file itself last. */
function linksFrom(file: string): string[] {
  const chain = [file];
  for (let last = file; chain.length < MOST_LINKS; chain.push(last)) {
    const target = quietly(() => fs.readlinkSync(last));
    if (target === undefined) break;
    last = resolve(realPathOf(dirname(last)) ?? '/', target);
  }
  return chain;
}

function ofCommand(program: string, place: Place): Partial<Bundle>[] {
  const candidates = program.includes('/')
    ? [resolve(program)]
    : searchPath(place).map((entry) => `${entry}/${program}`);
  const file = candidates.find((path) => quietly(() => fs.statSync(path).isFile() && fs.statSync(path).mode & 0o111));
  return (file ? linksFrom(file) : []).map((path) => {
    const modules = /^.*?\/node_modules(?=\/)/.exec(path)?.[0];
    const why = basename(program);
    return modules ? { directories: [{ path: modules, why }] } : ofPrograms(dirname(path), why, place);
  });
}

/** The agent can write the link, so it counts only where it leads to a Python. */
function ofVirtualEnvironments(place: Place): Partial<Bundle>[] {
  const { project, environment } = place;
  const tops = [
    environment.VIRTUAL_ENV ?? [],
    ...[process.cwd(), project].flatMap((top) => [`${top}/.venv`, `${top}/venv`]),
  ];
  return [...new Set(tops.flat())]
    .flatMap((top) => linksFrom(`${top}/bin/python`))
    .filter((path) => basename(dirname(path)) === 'bin' && isPython(dirname(dirname(path))))
    .map((path) => ofPrograms(dirname(path), "the virtual environment's Python", place));
}

/** Its other tables can set variables, keys among them. */
async function miseSettings({ home, project }: Place): Promise<Partial<Bundle>> {
  const path = '.config/mise/config.toml';
  const text = contentOf(`${home}/${path}`);
  const variables = { MISE_TRUSTED_CONFIG_PATHS: project };
  if (!text) return isDirectory(`${home}/.local/share/mise`) ? { variables } : {};
  const { parse, stringify } = await import('smol-toml');
  const tools = quietly(() => stringify({ tools: parse(`${text}`.replace(/^\uFEFF/, '')).tools ?? {} }));
  const remarks = tools === undefined ? [`${home}/${path} is not TOML, so its versions are not brought.`] : [];
  return { files: copied(path, tools), variables, remarks };
}

/** pnpm refuses a node_modules that came from another store, and would choose one in the project, as that is a mount. */
function pnpmStore({ home, project, environment }: Place): Partial<Bundle> {
  if (!fs.existsSync(`${project}/pnpm-lock.yaml`)) return {};
  const recorded = /storeDir"?: "?(\/[^"\n]*)\/v\d+/.exec(`${contentOf(`${project}/node_modules/.modules.yaml`)}`)?.[1];
  const store = recorded ?? `${environment.PNPM_HOME ?? `${home}/.local/share/pnpm`}/store`;
  return { variables: { npm_config_store_dir: store, pnpm_config_store_dir: store } };
}

export const searchPath = ({ environment }: Place): string[] =>
  (environment.PATH ?? '').split(':').filter((entry) => entry.startsWith('/'));

export async function toolchainsOf(program: string, place: Place): Promise<Bundle> {
  const { home, environment } = place;
  return merge(
    ...LAYOUTS.map((layout) => ofLayout(layout, place)),
    ...ofCommand(program, place),
    ...ofVirtualEnvironments(place),
    ...searchPath(place).map((entry) => ofPrograms(resolve(entry), 'PATH', place)),
    await miseSettings(place),
    pnpmStore(place),
    {
      files: VERSION_FILES.flatMap((name) => copied(name, contentOf(`${home}/${name}`))),
      variables: passed(environment, TOOLCHAIN_VARIABLES),
    },
  );
}
