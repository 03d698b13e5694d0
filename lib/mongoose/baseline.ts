/**
 * Records a document as it was loaded for a write, and pairs each hydrated value with the BSON value it came
 * from. An update uses the pairs to write unchanged values back in their stored form.
 */
import type { Document } from 'mongoose';
import { exactDocument, isExactDocument, type ExactDocument } from '../bson/exact.js';
import { sourcesOf } from '../bson/json-likeness.js';
import { isList, toJson } from '../bson/json.js';
import { atOnce, isTurnOver, type Steps } from '../turns.js';
import { modelOf } from './document.js';
import type { StoredBytes } from './stored-bytes.js';
import { childOf, jsonOf, nodeAt, textOf, treeOf, type ObjectNode, type ValueNode } from './value-tree.js';

interface Pairing {
  stored: ExactDocument;
  /**
   * The stored value of each loaded node. A node with no entry is a default, or was set by an `init` hook.
   */
  storedAs: Map<ValueNode, unknown>;
}

/** Replaces a loaded node, so that no current value compares equal to it. */
const changed: ValueNode = { kind: 'leaf', value: undefined, text: 'changed' };

export class Baseline {
  readonly loaded: ObjectNode;
  /**
   * The nested objects that a client set to null. For each: the keys that were reset, and the `textOf` of
   * their values after the reset.
   */
  readonly cleared = new Map<ValueNode, Map<string, string>>();
  readonly #subdocuments = new Map<Document, ObjectNode>();
  /** The nodes in `cleared`, and their ancestors. */
  readonly #aroundCleared = new Set<ValueNode>();
  readonly #parents = new Map<ValueNode, ValueNode>();
  #pairing: Pairing | undefined;

  /** `initHooks` says that the model has `init` hooks, which may have reordered a loaded array. */
  constructor(
    readonly document: Document,
    readonly source: StoredBytes,
    readonly initHooks: boolean,
  ) {
    this.loaded = treeOf(document);
    this.#index(this.loaded);
    // Paths that an `init` hook modified must be saved, as Mongoose would save them.
    for (const path of initHooks ? document.directModifiedPaths() : []) this.forget(document, path);
  }

  /** Makes the value at a path count as changed, although it may equal what was loaded. */
  forget(holder: Document, path: string): void {
    const keys = path.split('.');
    const parent = nodeAt(this.loadedAs(holder), keys.slice(0, -1));
    const key = keys.at(-1) ?? '';
    if (parent && 'members' in parent && parent.members.has(key)) parent.members.set(key, { ...changed });
  }

  #index(node: ValueNode): void {
    if (node.kind === 'leaf') return;
    if (node.kind !== 'list' && node.document) this.#subdocuments.set(node.document, node);
    for (const child of node.kind === 'list' ? node.items : node.members.values()) {
      if (child.kind !== 'leaf') this.#parents.set(child, node);
      this.#index(child);
    }
  }

  *#pair(node: ValueNode, stored: unknown, storedAs: Pairing['storedAs']): Steps<void> {
    if (stored === undefined) return;
    if (isTurnOver()) yield;
    storedAs.set(node, stored);
    if (node.kind === 'list') {
      // Hydration wraps a single stored value in an array: `"a"` is loaded as `["a"]`.
      const items = isList(stored) ? stored : [stored];
      const sources = this.initHooks
        ? yield* sourcesOf(node.items.map(jsonOf), items.map(toJson))
        : undefined;
      for (const [index, item] of node.items.entries())
        yield* this.#pair(item, items[sources ? (sources[index] ?? -1) : index], storedAs);
    } else if (node.kind !== 'leaf' && isExactDocument(stored)) {
      for (const [key, member] of node.members) yield* this.#pair(member, stored.get(key), storedAs);
    }
  }

  /** Parses the BSON, which otherwise happens at once on first use. An update of top-level scalars never needs it. */
  *parse(): Steps<Pairing> {
    if (this.#pairing) return this.#pairing;
    const stored = yield* exactDocument(this.source.bytes, modelOf(this.document).base.mongo.BSON);
    const storedAs = new Map<ValueNode, unknown>();
    yield* this.#pair(this.loaded, stored, storedAs);
    return (this.#pairing = { stored, storedAs });
  }

  #paired(): Pairing {
    return this.#pairing ?? atOnce(this.parse());
  }

  get stored(): ExactDocument {
    return this.#paired().stored;
  }

  /** The stored value that a loaded node was hydrated from. */
  storedAs(node: ValueNode | undefined): unknown {
    return node && this.#paired().storedAs.get(node);
  }

  /** Whether a loaded path has a stored value. False if hydration filled the path with a default. */
  holds(path: string): boolean {
    return this.storedAs(nodeAt(this.loaded, path.split('.'))) !== undefined;
  }

  /** What a subdocument held when it was loaded, even if its position in an array has changed since. */
  loadedAs(document: Document | undefined): ObjectNode | undefined {
    return document && this.#subdocuments.get(document);
  }

  isUnchanged(loaded: ValueNode, current: ValueNode): boolean {
    return !this.#aroundCleared.has(loaded) && textOf(loaded) === textOf(current);
  }

  /**
   * Records that a client set the nested object at `path` to null, so that its `keys` are not stored unless a
   * hook sets them again. Returns whether that removes anything that is stored.
   */
  clear(holder: Document, path: string, keys: string[]): boolean {
    const loaded = nodeAt(this.loadedAs(holder), path.split('.'));
    const current = nodeAt(treeOf(holder), path.split('.'));
    const stored = this.storedAs(loaded);
    if (!loaded) return false;
    const textAt = (key: string): string => {
      const member = childOf(current, key);
      return member ? textOf(member) : '';
    };
    this.cleared.set(loaded, new Map(keys.map((key) => [key, textAt(key)])));
    for (let node: ValueNode | undefined = loaded; node; node = this.#parents.get(node))
      this.#aroundCleared.add(node);
    return isExactDocument(stored)
      ? stored.size === 0 || keys.some((key) => stored.has(key))
      : stored !== undefined;
  }
}
