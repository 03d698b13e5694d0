/** A copy of a document's values as a tree, for comparing the document before and after a change. */
import type { Document } from 'mongoose';
import { binaryOf, bsonType, isList, isPlainObject, own, toJson } from '../bson/json.js';
import { keyText } from '../bson/scalars.js';
import type { Json, Values } from '../bson/types.js';
import { isTurnOver, type Steps } from '../turns.js';
import { documentInternals, isDocument, itemsOf } from './document.js';
import { schemaInternals } from './schema.js';

export interface LeafNode {
  kind: 'leaf';
  value: unknown;
  text: string;
}

export interface ListNode {
  kind: 'list';
  items: ValueNode[];
  text?: string;
}

/**
 * The keys of a `document` or `nested` node are schema paths. The keys of a `map` or `mixed` node are data.
 */
export interface ObjectNode {
  kind: 'document' | 'nested' | 'map' | 'mixed';
  members: Map<string, ValueNode>;
  document?: Document;
  text?: string;
}

export type ValueNode = LeafNode | ListNode | ObjectNode;

/**
 * A comparison key: equal values of one type give the same text. A Double, an Int32 and a JavaScript number
 * count as one type.
 */
export function leafText(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : String(value);
  if (value instanceof Date) return `Date ${value.getTime()}`;
  const type = bsonType(value);
  if (type === 'ObjectId') return `ObjectId "${keyText(value)}"`;
  if (type === 'Double' || type === 'Int32') return leafText(value.valueOf());
  const binary = binaryOf(value);
  if (binary) return `Binary ${binary.subtype} ${binary.bytes.toString('base64')}`;
  const { toBSON } = value as { toBSON?: unknown };
  return `${type ?? 'Object'} ${JSON.stringify(toJson(typeof toBSON === 'function' ? toBSON.call(value) : value))}`;
}

/** A string cannot change, so its key is made only if it is compared. */
class TextLeaf implements LeafNode {
  readonly kind = 'leaf';

  constructor(readonly value: string) {}

  get text(): string {
    return leafText(this.value);
  }
}

function membersOf(entries: Iterable<[string, unknown]>, nodeAt: (value: unknown, key: string) => ValueNode) {
  const members = new Map<string, ValueNode>();
  for (const [key, value] of entries) if (value !== undefined) members.set(key, nodeAt(value, key));
  return members;
}

function pathsOf(document: Document, values: Values, prefix: string): Map<string, ValueNode> {
  const { nested } = schemaInternals(document.schema);
  const nestedAt = (key: string, value: Values): ObjectNode => ({
    kind: 'nested',
    members: pathsOf(document, value, `${prefix}${key}.`),
  });
  const members = membersOf(Object.entries(values), (value, key) =>
    own(nested, prefix + key) && isPlainObject(value) ? nestedAt(key, value) : nodeOf(value),
  );
  // In Mongoose a nested object always exists, even if none of its paths has a value.
  for (const path of Object.keys(nested)) {
    const key = path.slice(prefix.length);
    if (path.startsWith(prefix) && !key.includes('.') && !members.has(key))
      members.set(key, nestedAt(key, {}));
  }
  return members;
}

export function treeOf(document: Document): ObjectNode {
  const members = pathsOf(document, documentInternals(document)._doc, '');
  return { kind: 'document', members, document };
}

function nodeOf(value: unknown): ValueNode {
  if (isDocument(value)) {
    const { $isSubdocument, _doc } = documentInternals(value);
    // A populated reference is stored as its id.
    return $isSubdocument ? treeOf(value) : nodeOf(_doc._id);
  }
  if (isList(value)) return { kind: 'list', items: itemsOf(value).map((item) => nodeOf(item ?? null)) };
  if (value instanceof Map) return { kind: 'map', members: membersOf(value as Map<string, unknown>, nodeOf) };
  if (isPlainObject(value)) return { kind: 'mixed', members: membersOf(Object.entries(value), nodeOf) };
  return typeof value === 'string' ? new TextLeaf(value) : { kind: 'leaf', value, text: leafText(value) };
}

/** The comparison key of each entry of an object, or each item of an array. */
export function partTexts(node: ValueNode): string[] {
  if (node.kind === 'leaf') return [];
  if (node.kind === 'list') return node.items.map(textOf);
  return [...node.members].map(([key, member]) => JSON.stringify(key) + textOf(member)).sort();
}

/** A comparison key: nodes with equal values give the same text, whatever the order of their keys. */
export function textOf(node: ValueNode): string {
  if (node.kind === 'leaf') return node.text;
  return (node.text ??= node.kind === 'list' ? `[${partTexts(node).join()}]` : `{${partTexts(node).join()}}`);
}

/** Works out the `textOf` of a node from the bottom up, so that later calls find it made. */
export function* prepareText(node: ValueNode | undefined): Steps<void> {
  if (!node || node.kind === 'leaf' || node.text !== undefined) return;
  for (const child of node.kind === 'list' ? node.items : node.members.values())
    if (child.kind !== 'leaf') yield* prepareText(child);
  if (isTurnOver()) yield;
  textOf(node);
}

export function childOf(node: ValueNode | undefined, key: string): ValueNode | undefined {
  if (!node || node.kind === 'leaf') return undefined;
  return node.kind === 'list' ? node.items[Number(key)] : node.members.get(key);
}

export function nodeAt(top: ValueNode | undefined, keys: string[]): ValueNode | undefined {
  return keys.reduce(childOf, top);
}

export function jsonOf(node: ValueNode): Json {
  if (node.kind === 'leaf') return toJson(node.value);
  if (node.kind === 'list') return node.items.map(jsonOf);
  return Object.fromEntries([...node.members].map(([key, member]) => [key, jsonOf(member)]));
}
