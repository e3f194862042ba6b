// The formats of agents' files. No error quotes from a file, as the parsers' own do: the text may be a key.
import fs from 'node:fs';
import { parseEnv } from 'node:util';
import * as toml from 'smol-toml';
import stripJsonComments from 'strip-json-comments';
import { unlessMissing } from '../host/files/files.js';
import { codeOf, printable } from '../host/problem.js';
import { decode } from '../policy/decode.js';
import type { Fields } from './agent.js';
import { isFields } from './fields.js';

const LARGEST = 64 * 1024 * 1024;

export const isStructured = (path: string): boolean => /\.(jsonc?|toml|env)$/.test(path);

/** Undefined where the file is not there. */
export function readTextFile(path: string): string | undefined {
  try {
    const stats = unlessMissing(() => fs.statSync(path));
    if (!stats) return undefined;
    if (stats.isFile() && stats.size <= LARGEST) return decode(fs.readFileSync(path)).text;
  } catch (error) {
    throw new Error(`${printable(path)} cannot be read (${codeOf(error)})`);
  }
  throw new Error(`${printable(path)} is no regular file, or is too large`);
}

function parse(path: string, text: string): unknown {
  if (path.endsWith('.toml')) return toml.parse(text, { integersAsBigInt: true });
  if (path.endsWith('.env')) return parseEnv(text);
  return JSON.parse(stripJsonComments(text, { trailingCommas: true }));
}

export function readFields(path: string): Fields | undefined {
  const text = readTextFile(path);
  if (text === undefined) return undefined;
  const format = path.endsWith('.toml') ? 'TOML' : 'JSON';
  let fields: unknown;
  try {
    fields = parse(path, text);
  } catch (error) {
    const line = error instanceof toml.TomlError ? ` at line ${error.line}` : '';
    throw new Error(`${printable(path)} is ${text.trim() === '' ? 'empty' : `not valid ${format}${line}`}`);
  }
  if (!isFields(fields)) throw new Error(`${printable(path)} holds no ${format} object`);
  return fields;
}

export const written = (path: string, fields: Fields): string =>
  `${path.endsWith('.toml') ? toml.stringify(fields, { numbersAsFloat: true }) : JSON.stringify(fields, null, 2)}\n`;
