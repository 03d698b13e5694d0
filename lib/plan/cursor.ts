/**
 * The text of a page cursor: base64url of a 4-byte checksum and a BSON document
 * `{ v: 1, i: <_id>, k?: [<sort values>] }`. The checksum also covers the sort, so a cursor that is damaged, or used
 * with another sort, is rejected. It is not a signature: a forged cursor can only choose a position in the list.
 */
import { createHash } from 'node:crypto';
import { bsonType, isList, isPlainObject } from '../bson/json.js';
import type { Resource } from '../catalog/types.js';

export interface Cursor {
  key: unknown;
  /**
   * The values of the sort keys, or for a to-many in its stored order, the ids before and after `key`. They are left
   * out if they are masked or too long for a URL, and are then read from the database.
   */
  values?: unknown[];
}

const version = 1;
const checksumBytes = 4;
const maxBytes = 768;

function checksum(payload: Uint8Array, sort: string): Buffer {
  return createHash('sha256').update(`${sort}\n`).update(payload).digest().subarray(0, checksumBytes);
}

export function encodeCursor(resource: Resource, sort: string, { key, values }: Cursor): string {
  const { BSON } = resource.model.base.mongo;
  let payload = BSON.serialize({ v: version, i: key, ...(values && { k: values }) });
  if (payload.length > maxBytes) payload = BSON.serialize({ v: version, i: key });
  return Buffer.concat([checksum(payload, sort), payload]).toString('base64url');
}

/** Whether a value is safe in `$gt` or `$lt`. MongoDB would reject or run a regular expression or code. */
function isComparable(value: unknown): boolean {
  if (isList(value)) return value.every(isComparable);
  if (isPlainObject(value)) return Object.values(value).every(isComparable);
  return (
    value !== undefined &&
    !(value instanceof RegExp) &&
    !['Code', 'BSONRegExp'].includes(bsonType(value) ?? '')
  );
}

/** Gives `undefined` for text that is not a cursor of this sort. */
export function decodeCursor(
  resource: Resource,
  sort: string,
  keys: number,
  text: string,
): Cursor | undefined {
  const bytes = Buffer.from(text, 'base64url');
  const payload = bytes.subarray(checksumBytes);
  if (
    bytes.toString('base64url') !== text ||
    !checksum(payload, sort).equals(bytes.subarray(0, checksumBytes))
  ) {
    return undefined;
  }
  try {
    const {
      v,
      i: key,
      k: values,
    } = resource.model.base.mongo.BSON.deserialize(payload) as Record<string, unknown>;
    if (v !== version || !isComparable(key)) return undefined;
    if (values === undefined) return { key };
    return isList(values) && values.length === keys && isComparable(values) ? { key, values } : undefined;
  } catch {
    return undefined;
  }
}
