// What one part of the operator's surroundings adds to a launch.
import fs from 'node:fs';
import type { Manifest } from '../view/manifest.js';

export interface Bundle {
  /** To be read, by the paths at which the operator has them. `why` is for the plan. */
  directories: { path: string; why: string }[];
  scratch: string[];
  covered: string[];
  files: Manifest['files'];
  variables: Record<string, string>;
  remarks: string[];
}

export function merge(...parts: Partial<Bundle>[]): Bundle {
  return {
    directories: parts.flatMap(({ directories = [] }) => directories),
    scratch: parts.flatMap(({ scratch = [] }) => scratch),
    covered: parts.flatMap(({ covered = [] }) => covered),
    files: parts.flatMap(({ files = [] }) => files),
    variables: Object.assign({}, ...parts.map(({ variables }) => variables)),
    remarks: parts.flatMap(({ remarks = [] }) => remarks),
  };
}

/** Gives undefined for whatever is missing, closed or a loop of links. None of that must stop a start. */
export function quietly<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

export const realPathOf = (path: string): string | undefined => quietly(() => fs.realpathSync.native(path));
export const isDirectory = (path: string): boolean => quietly(() => fs.statSync(path).isDirectory()) === true;
export const entriesOf = (directory: string): string[] => quietly(() => fs.readdirSync(directory)) ?? [];

const MOST_BYTES = 1024 * 1024;

/** Of a regular file of a modest size. An agent could have left a pipe in its place. */
export function contentOf(path: string): Buffer | undefined {
  const stats = quietly(() => fs.statSync(path));
  return stats?.isFile() && stats.size <= MOST_BYTES ? quietly(() => fs.readFileSync(path)) : undefined;
}

/** A file for the sandbox's home, where there is content for it. */
export const copied = (path: string, content: Buffer | string | undefined): Bundle['files'] =>
  content === undefined ? [] : [{ path, base64: Buffer.from(content).toString('base64') }];

/** The paths that a pattern names, in which `*` stands for any one name. */
export const expand = (top: string, pattern: string): string[] =>
  pattern
    .split('/')
    .reduce(
      (found, name) =>
        found.flatMap((path) => (name === '*' ? entriesOf(path) : [name]).map((one) => `${path}/${one}`)),
      [top],
    );

export const passed = (environment: NodeJS.ProcessEnv, names: RegExp): Bundle['variables'] =>
  Object.fromEntries(
    Object.entries(environment).flatMap(([name, value]) => (names.test(name) && value ? [[name, value]] : [])),
  );
