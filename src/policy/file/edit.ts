import { type Document, isAlias, isNode, isScalar, isSeq, type Node, YAMLSeq } from 'yaml';
import { parsePattern } from '../files.js';
import type { AskList, RuleList } from '../policy.js';
import { parsePresetName } from '../preset-name.js';
import { parseRule } from '../rules/parse-rule.js';

/** A list that commands edit. Its entries are given and compared as normalised text. */
export type EditedList = RuleList | AskList | 'hostPorts' | 'presets' | 'hide' | 'protect';

/** Changes the lists of a valid policy and keeps the operator's comments. */
export class PolicyEditor {
  constructor(private readonly document: Document) {}

  /** Adds the rules that the list lacks, and gives those. */
  add(list: EditedList, rules: string[]): string[] {
    if (rules.length === 0) return [];
    const present = new Set(this.itemsOf(list).map((item) => this.textOf(list, item)));
    const added = [...new Set(rules)].filter((rule) => !present.has(rule));
    if (added.length === 0) return added;
    const sequence = this.ownSequence(list);
    if (sequence.items.length === 0) this.unfold(sequence);
    for (const rule of added) sequence.add(this.nodeOf(list, rule));
    return added;
  }

  /** Takes rules out of a list, however they were spelled there, and gives those that it held. */
  remove(list: EditedList, rules: string[]): string[] {
    const unwanted = new Set(rules);
    const removed = new Set(
      this.itemsOf(list)
        .map((item) => this.textOf(list, item))
        .filter((rule) => unwanted.has(rule)),
    );
    if (removed.size === 0) return [];
    const sequence = this.ownSequence(list);
    // A comment above a rule often heads a group, so it moves down. One on the rule's own line goes with the rule.
    let heading: string | undefined;
    sequence.items = sequence.items.filter((item) => {
      heading = joined(heading, item.commentBefore);
      if (unwanted.has(this.textOf(list, item))) return false;
      item.commentBefore = heading;
      heading = undefined;
      return true;
    });
    sequence.comment = joined(heading, sequence.comment);
    return [...removed];
  }

  /** Sets one of the other keys, to a value as the file would have it. */
  set(key: string, value: unknown): void {
    this.document.set(key, value);
  }

  toString(): string {
    return this.document.toString({ lineWidth: 0, flowCollectionPadding: false });
  }

  private resolved(node: unknown): unknown {
    return isAlias(node) ? node.resolve(this.document) : node;
  }

  private itemsOf(list: EditedList): Node[] {
    const node = this.resolved(this.document.get(list, true));
    return isSeq<Node>(node) ? node.items : [];
  }

  private textOf(list: EditedList, item: Node): string {
    const node = this.resolved(item);
    const written = String(isScalar(node) ? node.value : node);
    if (list === 'presets') return parsePresetName(written);
    if (list === 'hide' || list === 'protect') return parsePattern(written);
    return list === 'hostPorts' ? written : parseRule(written).text;
  }

  private nodeOf(list: EditedList, text: string): Node {
    return this.document.createNode(list === 'hostPorts' ? Number(text) : text);
  }

  /** `allow: [] # note` becomes a block, with the note still at its head. */
  private unfold(sequence: YAMLSeq): void {
    sequence.flow = false;
    sequence.commentBefore = joined(sequence.commentBefore, sequence.comment);
    sequence.comment = undefined;
  }

  private ownSequence(list: EditedList): YAMLSeq<Node> {
    const node = this.document.get(list, true);
    if (isSeq<Node>(node)) return node;
    const sequence = new YAMLSeq<Node>();
    sequence.items = this.itemsOf(list).map((item) => this.nodeOf(list, this.textOf(list, item)));
    if (isNode(node)) sequence.commentBefore = joined(node.commentBefore, node.comment);
    this.document.set(list, sequence);
    return sequence;
  }
}

const joined = (...comments: (string | null | undefined)[]): string | undefined =>
  comments.filter(Boolean).join('\n') || undefined;
