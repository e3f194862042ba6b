import { type Alias, type Document, isAlias, isCollection, isNode, isPair } from 'yaml';
import { MAX_ALIASES, MAX_FILE } from '../bounds.js';
import type { RefuseAt } from './bounded-yaml.js';

const WRITE_OUT = 'Write the values out in place of the aliases.';

/** Gives the aliases that name nothing, and refuses those that would make a small file a huge one. */
export function checkAliases(document: Document, length: number, refuse: RefuseAt): Alias[] {
  /** The length of each anchored value, written out. It is endless until the value has ended. */
  const anchors = new Map<string, { length: number }>();
  const unknown: Alias[] = [];
  let aliases = 0;
  let added = 0;

  function follow(alias: Alias): void {
    const offset = alias.range?.[0] ?? 0;
    const anchor = anchors.get(alias.source);
    if (!anchor) {
      unknown.push(alias);
      return;
    }
    if (++aliases > MAX_ALIASES) refuse(offset, `the file has more than ${MAX_ALIASES} aliases.`, WRITE_OUT);
    if (anchor.length === Number.POSITIVE_INFINITY) refuse(offset, 'an alias stands inside what it names.', WRITE_OUT);
    added += anchor.length;
    if (length + added > MAX_FILE)
      refuse(offset, `with its aliases written out, the file is over ${MAX_FILE / 2 ** 20} MiB.`, 'Use fewer aliases.');
  }

  function walk(node: unknown): void {
    if (isPair(node)) [node.key, node.value].forEach(walk);
    if (isAlias(node)) follow(node);
    if (isAlias(node) || !isNode(node)) return;
    const before = added;
    const anchor = { length: Number.POSITIVE_INFINITY };
    if (node.anchor) anchors.set(node.anchor, anchor);
    if (isCollection(node)) node.items.forEach(walk);
    anchor.length = (node.range ? node.range[1] - node.range[0] : 0) + added - before;
  }

  walk(document.contents);
  return unknown;
}
