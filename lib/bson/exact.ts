/**
 * Reads BSON into values that serialize to the same bytes again. The driver's usual values do not: the double
 * 5.0 and the long 5 come back as the int 5, and a JavaScript object moves keys such as "2024" to the front.
 */
import type { mongo } from 'mongoose';
import { apiError } from '../errors.js';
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

function exactValue(element: Element, bson: Bson): unknown {
  const { type, value } = element;
  if (type === elementTypes.document) return exactDocument(value, bson);
  if (type === elementTypes.array) return elementsOf(value).map((item) => exactValue(item, bson));
  if (type === elementTypes.string) return value.toString('utf8', 4, value.length - 1);
  const bytes = wrapped(element);
  const read = roundTrip(bytes, bson);
  return read ? read.v : unwritable;
}

export function exactDocument(bytes: Buffer, bson: Bson): ExactDocument {
  return new Map(elementsOf(bytes).map((element) => [element.key, exactValue(element, bson)]));
}

/** What to give the driver so that it sends these bytes. */
export function sendable(bytes: Buffer, bson: Bson): Values | ExactDocument {
  return roundTrip(bytes, bson) ?? exactDocument(bytes, bson);
}

/** What `{ $bsonSize: { v: '$key' } }` gives for a top-level key of the document. */
export function wrappedSize(bytes: Buffer, key: string): number {
  const element = elementsOf(bytes).find((each) => each.key === key);
  return element ? element.value.length + 8 : 5;
}
