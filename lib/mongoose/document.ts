/** Reads and changes a document's values through Mongoose's internals, without getters or setters. */
import type { Document } from 'mongoose';
import { entriesOf, isList, isPlainObject, putAt } from '../bson/json.js';
import type { Values } from '../bson/types.js';
import { schemaInternals, type AnyModel } from './schema.js';

/** The key of a document's raw values. A WeakMap would cost a read of 100 documents a tenth of its time. */
export const originalValues = Symbol('the values that a document was hydrated from');

interface DocumentInternals {
  _doc: Values;
  /** `selected` is the projection that the document was loaded with. */
  $__: { selected?: Values; [originalValues]?: { values: Values; isConverted: boolean } };
  $isSubdocument?: boolean;
  $__init: (values: Values) => void;
  $getChanges?(): Values;
  getChanges(): Values;
  toBSON(): Values;
}

export const documentInternals = (document: Document): DocumentInternals =>
  document as unknown as DocumentInternals;

export function isDocument(value: unknown): value is Document {
  return typeof value === 'object' && value !== null && '$__' in value && !isPlainObject(value);
}

export function modelOf(document: Document): AnyModel {
  return document.constructor as AnyModel;
}

function plainValue(value: unknown, withDefaults: boolean): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (isDocument(value)) {
    const { $isSubdocument, _doc } = documentInternals(value);
    return $isSubdocument ? plainMembers(value, _doc, '', withDefaults) : _doc._id;
  }
  if (isList(value)) return itemsOf(value).map((item) => plainValue(item, withDefaults));
  if (!(value instanceof Map)) return value;
  const entries = [...(value as Map<string, unknown>)];
  return Object.fromEntries(entries.map(([key, item]) => [key, plainValue(item, withDefaults)]));
}

function plainMembers(document: Document, members: Values, prefix: string, withDefaults: boolean): Values {
  const { nested } = schemaInternals(document.schema);
  const values: Values = {};
  for (const key of Object.keys(members)) {
    const value = members[key];
    const path = prefix + key;
    if (value === undefined || (!withDefaults && document.$isDefault(path))) continue;
    const isNested = isPlainObject(value) && nested[path] === true;
    values[key] = isNested
      ? plainMembers(document, value, `${path}.`, withDefaults)
      : plainValue(value, withDefaults);
  }
  return values;
}

/**
 * A document's values as plain data: no getters, populated references as ids, and none of the defaults that
 * hydration adds. A new document keeps its defaults.
 */
export function storedValues(document: Document): Values {
  return plainMembers(document, documentInternals(document)._doc, '', document.isNew);
}

/** A value of a document as plain data, as `storedValues` gives it. */
export function storedValue(value: unknown): unknown {
  return plainValue(value, false);
}

/**
 * Converts maps and subdocuments to plain objects. `toBSON` leaves maps, and the subdocuments in them, for
 * the driver to convert.
 */
export function withoutMaps(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (isList(value)) return itemsOf(value).map(withoutMaps);
  if (isDocument(value)) return withoutMaps(documentInternals(value).toBSON());
  const entries = entriesOf(value);
  return entries ? Object.fromEntries(entries.map(([key, item]) => [key, withoutMaps(item)])) : value;
}

/** Like `storedValues`, but with the defaults, which `save()` writes. */
export function savedValues(document: Document): Values {
  return plainMembers(document, documentInternals(document)._doc, '', true);
}

/**
 * Whether the schema has no subdocuments and no modified path holds an object. Otherwise the result of
 * `save()` is known only by reading the document back.
 */
export function isFlatUpdate(document: Document): boolean {
  const holdsObject = (value: unknown): boolean =>
    isList(value) ? value.some(holdsObject) : isPlainObject(value);
  return (
    document.schema.childSchemas.length === 0 &&
    !document
      .directModifiedPaths()
      .some((path) => holdsObject(storedValue(document.get(path, null, { getters: false }))))
  );
}

/**
 * The update that `save()` would send. Newer versions of Mongoose deprecate `getChanges` for `$getChanges`.
 */
export function pendingUpdate(document: Document): { $set?: Values } & Values {
  const methods = documentInternals(document);
  return methods.$getChanges ? methods.$getChanges() : methods.getChanges();
}

/** Each (sub)document whose own schema declares the end of a dotted path, with the path as it has it. */
export function holdersOf(value: unknown, keys: string[]): { holder: Document; path: string }[] {
  if (isList(value) || value instanceof Map)
    return [...value.values()].flatMap((item) => holdersOf(item, keys));
  if (!isDocument(value)) return [];
  const length =
    keys.findIndex((_key, index) => keys.slice(0, index + 1).join('.') in value.schema.paths) + 1;
  if (length === 0) return [];
  const path = keys.slice(0, length).join('.');
  if (length === keys.length) return [{ holder: value, path }];
  return holdersOf(value.get(path, null, { getters: false }), keys.slice(length));
}

/** The items of an array without their getters, which a Mongoose array applies on access. */
export function itemsOf(array: unknown[]): unknown[] {
  return [...((array as { __array?: unknown[] }).__array ?? array)];
}

/**
 * Sets each subdocument's index to its position in `items`. Mongoose 9 clones a subdocument whose index
 * differs, and the clone loses the stored keys that the schema lacks.
 */
export function reindex(items: unknown[]): void {
  for (const [index, item] of items.entries()) {
    if (isDocument(item)) (item as { $setIndex?(index: number): void }).$setIndex?.(index);
  }
}

/** Writes an item of a Mongoose array or map directly, so that its setters do not run a second time. */
export function restoreItem(container: unknown, key: string | number, value: unknown): void {
  if (container instanceof Map) Map.prototype.set.call(container, key, value);
  else if (isList(container))
    ((container as { __array?: unknown[] }).__array ?? container)[Number(key)] = value;
}

/**
 * Runs `change` while an array holds only the items that it concerns, and then puts the others back around them.
 * Mongoose's `addToSet` and `pull` compare each value with each item.
 */
export function withOnlyItems(
  array: unknown[],
  concerns: (item: unknown) => boolean,
  change: () => void,
): void {
  const items = (array as { __array?: unknown[] }).__array ?? array;
  const all = items.splice(0);
  const concerned = new Set(all.filter(concerns));
  for (const item of all) if (concerned.has(item)) items.push(item);
  try {
    change();
  } finally {
    const left = items.splice(0);
    const kept = new Set(left);
    for (const item of all) if (!concerned.has(item) || kept.has(item)) items.push(item);
    for (const item of left) if (!concerned.has(item)) items.push(item);
  }
}

/** Writes a path directly, without running its setters or marking it as modified. */
export function putUnmarked(document: Document, path: string, value: unknown): void {
  putAt(documentInternals(document)._doc, path, value);
}

/** A document with no values yet, made with the constructor's internal options, such as `skipId`. */
export function blankDocument(model: AnyModel, projection: Values | undefined, options: Values): Document {
  const Blank = model as unknown as new (values: undefined, fields: unknown, options: Values) => Document;
  return new Blank(undefined, projection, options);
}

/** A document that holds the given values, made without setters or the model's `init` hooks. */
export function probeDocument(model: AnyModel, values: Values): Document {
  const document = blankDocument(model, undefined, { skipId: true, defaults: false });
  documentInternals(document).$__init(values);
  return document;
}
