/** Works out, without sending it, what the write of one document will store. */
import type { mongo } from 'mongoose';
import { applyUpdate } from '../../../bson/apply-update.js';
import { asBuffer, documentOf, elementAt, elementsOf } from '../../../bson/elements.js';
import { isOperators } from '../../../bson/exact-filter.js';
import { sendable } from '../../../bson/exact.js';
import { bsonType } from '../../../bson/json.js';
import { equalityKey, matches } from '../../../bson/match.js';
import type { Values } from '../../../bson/types.js';
import type { Resource } from '../../../catalog/types.js';
import type { Statement, Update } from '../../../mongoose/document-writes.js';
import type { CollectionCache, Version } from './collection-cache.js';
import { KnownDocument } from './known-document.js';
import type { PendingWrite } from './types.js';

export interface Prediction {
  id: unknown;
  /** The `equalityKey` of the id. */
  key: string;
  version: Version;
  /** The write as an item of an `insert`, `update` or `delete` command. Later changes to the document cannot reach it. */
  item: object;
  size: number;
}

/** With one of these, a write does more than its filter and update say, or needs a command of its own. */
const unknownOptions = [
  'upsert',
  'arrayFilters',
  'hint',
  'let',
  'sort',
  'checkKeys',
  'bypassDocumentValidation',
  'explain',
  'ignoreUndefined',
  'serializeFunctions',
];

/** MongoDB moves `_id` to the front of a new document. */
function withIdFirst(bytes: Buffer): Buffer {
  const elements = elementsOf(bytes);
  if (elements[0]?.key === '_id') return bytes;
  return documentOf(elements.sort((one, other) => Number(other.key === '_id') - Number(one.key === '_id')));
}

/** The options of the client that decide how a value is stored. */
export function serializeOptionsOf({
  model,
}: Resource): Pick<mongo.BSONSerializeOptions, 'ignoreUndefined' | 'serializeFunctions'> {
  const { ignoreUndefined = false, serializeFunctions } = model.db.getClient().bsonOptions;
  return { ignoreUndefined, serializeFunctions };
}

/** `values` are a copy that `save()` has made, so they can be sent later as they are. */
function predictInsert(resource: Resource, values: Values): Prediction | undefined {
  const { BSON } = resource.model.base.mongo;
  const key = equalityKey(values._id);
  if (key === undefined) return undefined;
  const options = serializeOptionsOf(resource);
  const version = new KnownDocument(BSON, () => withIdFirst(asBuffer(BSON.serialize(values, options))));
  return { id: values._id, key, version, item: values, size: BSON.calculateObjectSize(values, options) };
}

/** Whether an update has only values that cannot change, and Dates, which Mongoose copies. */
function isFlat(update: Update): boolean {
  const isFixed = (value: unknown): boolean =>
    typeof value !== 'object' || value === null || value instanceof Date || bsonType(value) === 'ObjectId';
  return Object.values(update).every((values) => Object.values(values).every(isFixed));
}

function predictChange(
  resource: Resource,
  statement: Exclude<Statement, { kind: 'insert' }>,
  cache: CollectionCache,
): Prediction | undefined {
  const {
    filter,
    options: { collation },
  } = statement;
  const id = isOperators(filter._id) ? filter._id.$eq : filter._id;
  const key = equalityKey(id);
  const before = key === undefined ? undefined : cache.version(key);
  if (key === undefined || !(before instanceof KnownDocument) || !matches(before, filter, true))
    return undefined;

  const { BSON } = resource.model.base.mongo;
  const given: Values =
    statement.kind === 'update' ? { q: filter, u: statement.update } : { q: filter, limit: 1 };
  if (collation) given.collation = collation;
  const options = serializeOptionsOf(resource);
  const serialize = (item: object): Buffer => asBuffer(BSON.serialize(item, options));
  // An object or array may be the document's own, which a `post` hook can change.
  const item =
    statement.kind === 'delete' || isFlat(statement.update) ? given : sendable(serialize(given), BSON);
  const size = BSON.calculateObjectSize(given, options);
  if (statement.kind === 'delete') return { id, key, version: 'absent', item, size };

  const { bytes: stored, unloaded } = before;
  const apply = (): Buffer | undefined => {
    const update = elementAt(serialize(item), 'u');
    return stored && update && applyUpdate(stored, update.value, unloaded);
  };
  return { id, key, version: new KnownDocument(BSON, apply, unloaded), item, size };
}

/** Gives `undefined` unless the write is sure to reach one known document. */
export function predictWrite(
  { resource, statement }: PendingWrite,
  cache: CollectionCache,
): Prediction | undefined {
  if (unknownOptions.some((name) => statement.options[name])) return undefined;
  try {
    return statement.kind === 'insert'
      ? predictInsert(resource, statement.values)
      : predictChange(resource, statement, cache);
  } catch {
    // It cannot be serialized. The driver gives the error when it is sent the write.
    return undefined;
  }
}
