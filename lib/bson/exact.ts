/**
 * Reads BSON into values that serialize to the same bytes again. The driver's usual values do not: the double
 * 5.0 and the long 5 come back as the int 5, and a JavaScript object moves keys such as "2024" to the front.
 */
import type { mongo } from 'mongoose';
import { apiError } from '../errors.js';

export type Bson = typeof mongo.BSON;

/** An embedded document, with its keys in their stored order. */
export type ExactDocument = Map<string, unknown>;

export function isExactDocument(value: unknown): value is ExactDocument {
  return value instanceof Map;
}

// The element types of https://bsonspec.org/spec.html
const [string, document, array, regex] = [0x02, 0x03, 0x04, 0x0b];
const fixedSizes = new Map([
  [0x01, 8],
  [0x06, 0],
  [0x07, 12],
  [0x08, 1],
  [0x09, 8],
  [0x0a, 0],
  [0x10, 4],
  [0x11, 8],
  [0x12, 8],
  [0x13, 16],
  [0x7f, 0],
  [0xff, 0],
]);
/** For the types whose value starts with a length: how many of the value's bytes that length leaves out. */
const overheads = new Map([
  [string, 4],
  [0x05, 5],
  [0x0c, 16],
  [0x0d, 4],
  [0x0e, 4],
]);

interface Element {
  type: number;
  key: string;
  value: Buffer;
}

function sizeAt(bytes: Buffer, type: number, start: number): number {
  if (type === regex) return bytes.indexOf(0, bytes.indexOf(0, start) + 1) + 1 - start;
  return fixedSizes.get(type) ?? bytes.readInt32LE(start) + (overheads.get(type) ?? 0);
}

function elementsOf(bytes: Buffer): Element[] {
  const elements: Element[] = [];
  for (let offset = 4; offset < bytes.length - 1;) {
    const type = bytes.readUInt8(offset);
    const start = bytes.indexOf(0, offset + 1) + 1;
    const end = start + sizeAt(bytes, type, start);
    elements.push({
      type,
      key: bytes.toString('utf8', offset + 1, start - 1),
      value: bytes.subarray(start, end),
    });
    offset = end;
  }
  return elements;
}

/** The document `{ v: <the element's value> }`. */
function wrapped({ type, value }: Element): Buffer {
  const bytes = Buffer.concat([Buffer.from([0, 0, 0, 0, type, 0x76, 0]), value, Buffer.from([0])]);
  bytes.writeInt32LE(bytes.length);
  return bytes;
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

function exactValue(element: Element, bson: Bson): unknown {
  const { type, value } = element;
  if (type === document) return exactDocument(value, bson);
  if (type === array) return elementsOf(value).map((item) => exactValue(item, bson));
  if (type === string) return value.toString('utf8', 4, value.length - 1);
  const bytes = wrapped(element);
  const read = bson.deserialize(bytes, { promoteValues: false, promoteLongs: false, bsonRegExp: true });
  return bytes.equals(bson.serialize(read)) ? read.v : unwritable;
}

export function exactDocument(bytes: Buffer, bson: Bson): ExactDocument {
  return new Map(elementsOf(bytes).map((element) => [element.key, exactValue(element, bson)]));
}

/** What `{ $bsonSize: { v: '$key' } }` gives for a top-level key of the document. */
export function wrappedSize(bytes: Buffer, key: string): number {
  const element = elementsOf(bytes).find((each) => each.key === key);
  return element ? element.value.length + 8 : 5;
}
