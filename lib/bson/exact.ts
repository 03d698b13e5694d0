/**
 * Reads BSON into values that serialize to the same bytes again. The driver's usual values do not: the double
 * 5.0 and the long 5 come back as the int 5, and a JavaScript object moves keys such as "2024" to the front.
 */
import type { mongo } from 'mongoose';
import { apiError } from '../errors.js';
import { atOnce, isTurnOver, type Steps } from '../turns.js';
import { elementsOf, elementTypes, wrapped, type Element } from './elements.js';
import type { Values } from './types.js';

export type Bson = typeof mongo.BSON;

/** An embedded document, with its keys in their stored order. */
export type ExactDocument = Map<string, unknown>;

export function isExactDocument(value: unknown): value is ExactDocument {
  return value instanceof Map;
}

/**
 * Replaces a value that the driver cannot serialize, and throws if it is written: a deprecated BSON type, or
 * a date outside JavaScript's range.
 */
const unwritable = {
  toBSON(): never {
    throw apiError(
      'invalid_value',
      'This change would rewrite a stored value that the MongoDB driver cannot write, such as a BSON undefined.',
    );
  },
};

/** The document as a plain object, if that serializes to the same bytes. */
function roundTrip(bytes: Buffer, bson: Bson): Values | undefined {
  const read = bson.deserialize(bytes, { promoteValues: false, promoteLongs: false, bsonRegExp: true });
  return bytes.equals(bson.serialize(read)) ? read : undefined;
}

function exactScalar(element: Element, bson: Bson): unknown {
  const { type, value } = element;
  if (type === elementTypes.string) return value.toString('utf8', 4, value.length - 1);
  if (type === elementTypes.int32) return new bson.Int32(value.readInt32LE());
  if (type === elementTypes.objectId) return new bson.ObjectId(value);
  const read = roundTrip(wrapped(element), bson);
  return read ? read.v : unwritable;
}

function* exactValue(element: Element, bson: Bson): Steps<unknown> {
  if (isTurnOver()) yield;
  const { type, value } = element;
  if (type === elementTypes.document) return yield* exactDocument(value, bson);
  if (type !== elementTypes.array) return exactScalar(element, bson);
  const items: unknown[] = [];
  for (const item of elementsOf(value)) items.push(yield* exactValue(item, bson));
  return items;
}

export function* exactDocument(bytes: Buffer, bson: Bson): Steps<ExactDocument> {
  const document: ExactDocument = new Map();
  for (const element of elementsOf(bytes)) document.set(element.key, yield* exactValue(element, bson));
  return document;
}

/** What to give the driver so that it sends these bytes. */
export function sendable(bytes: Buffer, bson: Bson): Values | ExactDocument {
  return roundTrip(bytes, bson) ?? atOnce(exactDocument(bytes, bson));
}

/** What `{ $bsonSize: { v: '$key' } }` gives for a top-level key of the document. */
export function wrappedSize(bytes: Buffer, key: string): number {
  const element = elementsOf(bytes).find((each) => each.key === key);
  return element ? element.value.length + 8 : 5;
}
