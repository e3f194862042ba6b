// Finds a program as the operator's shell would, and the directories that a sandbox must read to run it. The caller has
// taken the operator's rights. Nothing is run, and of a file only the #! line is read.
import fs from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { followLinks } from './links.js';

/** The kernel reads no more of a #! line. */
const FIRST_LINE = 256;
const O_PATH = 0o10000000;

export interface Program {
  /** As it was asked for. */
  name: string;
  /** Where it was found, and the file that this leads to. */
  path: string;
  real: string;
  needs: string[];
}

const isProgram = (stats: fs.Stats): boolean => stats.isFile() && (stats.mode & 0o111) !== 0;

/** One system call, which settles it for most entries of a PATH. */
function isThere(path: string): boolean {
  try {
    return fs.lstatSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch {
    return false;
  }
}

export class ProgramFinder {
  constructor(
    /** The real paths of the PATH's entries. */
    private readonly entries: string[],
    private readonly directory: string,
    private readonly homes: string[],
    private readonly remote: Set<string>,
  ) {}

  find(name: string): Program | undefined {
    const places = name.includes('/') ? [this.lookUp(resolve(this.directory, dirname(name)))?.path] : this.entries;
    for (const place of places) {
      const path = place && resolve(place, basename(name));
      const file = path && !this.remote.has(path) && isThere(path) ? this.lookUp(path) : undefined;
      if (!place || !path || !file || !isProgram(file.stats)) continue;
      // A home cannot be granted, so it is named only where the program itself lies there.
      const between = file.linksIn.filter((directory) => !this.homes.includes(directory));
      return { name, path, real: file.path, needs: [place, ...between, ...this.installationOf(file.path)] };
    }
    return undefined;
  }

  interpreterOf({ real }: Program): Program | undefined {
    const [first = '', ...rest] = /^#!\s*(.*)/.exec(headOf(real))?.[1]?.split(/\s+/) ?? [];
    const name = basename(first) === 'env' ? rest.find((word) => !/^-|=/.test(word)) : first;
    return name ? this.find(name) : undefined;
  }

  private lookUp(path: string): { path: string; linksIn: string[]; stats: fs.Stats } | undefined {
    const place = followLinks(path, this.remote);
    const stats = place && place.reached === place.path && fs.lstatSync(place.path, { throwIfNoEntry: false });
    return place && stats ? { ...place, stats } : undefined;
  }

  /** As little as will do: ~/.local or ~/.cargo holds much else, and credentials too. */
  private installationOf(file: string): string[] {
    const packages = /^.*?\/node_modules(?=\/)/.exec(file)?.[0];
    const directory = dirname(file);
    const prefix = dirname(directory);
    const has = (name: string): boolean => this.lookUp(`${prefix}/${name}`) !== undefined;
    const isWhole = (): boolean =>
      // The shims of pyenv and its like run the manager, which runs one of its versions.
      basename(directory) === 'shims'
        ? has('versions')
        : basename(directory) === 'bin' &&
          (has('pyvenv.cfg') || has('conda-meta') || (/\d/.test(basename(prefix)) && has('lib')));
    if (packages || this.homes.includes(prefix) || !isWhole()) return [packages ?? directory];
    // Node's etc/npmrc may hold a token.
    const isNode = basename(file) === 'node' && has('lib/node_modules') && !has('conda-meta');
    return isNode ? [directory, `${prefix}/lib/node_modules`] : [prefix];
  }
}

function headOf(file: string): string {
  const opened: number[] = [];
  const open = (path: string, flags: number): number => opened[opened.push(fs.openSync(path, flags)) - 1] as number;
  try {
    // In a workspace the path may lead elsewhere by now, so what it leads to is checked before it is opened for reading.
    const handle = open(file, O_PATH);
    if (!isProgram(fs.fstatSync(handle))) return '';
    const bytes = Buffer.alloc(FIRST_LINE);
    return bytes.toString('utf8', 0, fs.readSync(open(`/proc/self/fd/${handle}`, fs.constants.O_NONBLOCK), bytes));
  } catch {
    return '';
  } finally {
    for (const descriptor of opened) fs.closeSync(descriptor);
  }
}
