/**
 * Keeps the BSON type of an incremented number, as `$inc` would. The driver stores a JavaScript number as an int or a
 * double by its value, whatever type another program stored at that path and expects to read.
 */
import { isExactDocument, type Bson } from '../../../bson/exact.js';
import { bsonType } from '../../../bson/json.js';
import type { Baseline } from '../../../mongoose/baseline.js';
import type { Update } from '../../../mongoose/document-writes.js';
import { modelOf } from '../../../mongoose/document.js';

function inTypeOf(stored: unknown, value: unknown, bson: Bson): unknown {
  if (typeof value !== 'number' || !Number.isFinite(value)) return value;
  const type = bsonType(stored);
  if (type === 'Double') return new bson.Double(value);
  if (type === 'Decimal128') return bson.Decimal128.fromString(String(value));
  return type === 'Long' && Number.isSafeInteger(value) ? bson.Long.fromNumber(value) : value;
}

const valueAt = (holder: unknown, keys: string[]): unknown =>
  keys.reduce((value, key) => (isExactDocument(value) ? value.get(key) : undefined), holder);

/** Changes the result of `exactUpdate`, which sets each path itself or an object that holds it. */
export function keepNumberTypes(baseline: Baseline, paths: Iterable<string>, { $set }: Update): void {
  if (!$set) return;
  const { BSON } = modelOf(baseline.document).base.mongo;
  for (const path of paths) {
    const keys = path.split('.');
    const stored = valueAt(baseline.stored, keys);
    if (Object.hasOwn($set, path)) $set[path] = inTypeOf(stored, $set[path], BSON);
    const last = keys.pop() ?? '';
    for (let length = 1; length <= keys.length; length += 1) {
      const holder = valueAt($set[keys.slice(0, length).join('.')], keys.slice(length));
      if (isExactDocument(holder) && holder.has(last))
        holder.set(last, inTypeOf(stored, holder.get(last), BSON));
    }
  }
}
