import { readFileSync } from 'node:fs';
import Mustache from 'mustache';
import { packageFile } from './package.js';
import { Problem, quoted } from './problem.js';

// None of these characters ends a word or starts an expansion in shell, nft, sudoers or a unit file.
const INERT = /^[\w./@][\w./@:-]*$/;

export const isInert = (text: string): boolean => INERT.test(text);

function inert(value: unknown): string {
  const text = String(value);
  if (!isInert(text)) throw new Problem(`refusing to write ${quoted(text)} into a system file.`);
  return text;
}

export const template = (name: string): string => readFileSync(packageFile('templates', name), 'utf8');

/** Fills in a template. A value that could be read as code is refused, whatever checked it before. */
export const render = (name: string, values: object): string =>
  Mustache.render(template(name), values, {}, { escape: inert });
