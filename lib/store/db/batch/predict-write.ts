/** Works out, without sending it, what the write of one document will store. */
import type { mongo } from 'mongoose';
import { applyUpdate } from '../../../bson/apply-update.js';
import { asBuffer, documentOf, elementsOf } from '../../../bson/elements.js';
import { isOperators } from '../../../bson/exact-filter.js';
import { equalityKey, matches } from '../../../bson/match.js';
import type { Values } from '../../../bson/types.js';
import type { Statement } from '../../../mongoose/document-writes.js';
import type { CollectionCache, Version } from './collection-cache.js';
import { KnownDocument } from './known-document.js';
import type { PendingWrite } from './types.js';

export interface Prediction {
  id: unknown;
  /** The `equalityKey` of the id. */
  key: string;
  version: Version;
  /** The write as an item of an `insert`, `update` or `delete` command. Later changes to the document cannot reach it. */
  item: Buffer;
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
];

function itemOf(statement: Statement): Values {
  if (statement.kind === 'insert') return statement.values;
  const { collation } = statement.options;
  const action = statement.kind === 'update' ? { u: statement.update } : { limit: 1 };
  return { q: statement.filter, ...action, ...(collation ? { collation } : {}) };
}

/** MongoDB moves `_id` to the front of a new document. */
function withIdFirst(bytes: Buffer): Buffer {
  const elements = elementsOf(bytes);
  if (elements[0]?.key === '_id') return bytes;
  return documentOf(elements.sort((one, other) => Number(other.key === '_id') - Number(one.key === '_id')));
}

function serialize({ resource, statement }: PendingWrite): Buffer | undefined {
  const client = resource.model.db.getClient().bsonOptions;
  const { ignoreUndefined = client.ignoreUndefined, serializeFunctions = client.serializeFunctions } =
    statement.options as mongo.BSONSerializeOptions;
  try {
    return asBuffer(
      resource.model.base.mongo.BSON.serialize(itemOf(statement), { ignoreUndefined, serializeFunctions }),
    );
  } catch {
    // The driver gives the error when it is sent the write.
    return undefined;
  }
}

/** Gives `undefined` unless the write is sure to reach one known document. */
export function predictWrite(write: PendingWrite, cache: CollectionCache): Prediction | undefined {
  const { resource, statement } = write;
  const item = unknownOptions.some((name) => statement.options[name]) ? undefined : serialize(write);
  if (!item) return undefined;
  const { BSON } = resource.model.base.mongo;
  if (statement.kind === 'insert') {
    const version = new KnownDocument(BSON, withIdFirst(item));
    const id = version.read('_id');
    const key = equalityKey(id);
    return key === undefined ? undefined : { id, key, version, item };
  }

  const { _id: condition } = statement.filter;
  const id = isOperators(condition) ? condition.$eq : condition;
  const key = equalityKey(id);
  const before = key === undefined ? undefined : cache.version(key);
  if (
    key === undefined ||
    !(before instanceof KnownDocument) ||
    !matches(before.read, statement.filter, true)
  )
    return undefined;
  if (statement.kind === 'delete') return { id, key, version: 'absent', item };
  const update = elementsOf(item).find((element) => element.key === 'u');
  const after = update && applyUpdate(before.bytes, update.value, before.unloaded);
  return { id, key, version: after ? new KnownDocument(BSON, after, before.unloaded) : 'unknown', item };
}
