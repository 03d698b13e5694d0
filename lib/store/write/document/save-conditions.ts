/**
 * Optimistic concurrency for writes outside a transaction: filter conditions which require that the values an
 * update was computed from are still stored.
 */
import { isExactDocument, wrappedSize } from '../../../bson/exact.js';
import type { Filter } from '../../../bson/types.js';
import type { Baseline } from '../../../mongoose/baseline.js';
import type { Update } from '../../../mongoose/document-writes.js';
import { modelOf } from '../../../mongoose/document.js';

// The filter and the update together have to stay within MongoDB's 16 MiB.
const maxBytes = 15 * 1024 * 1024;

/** A path and its stored value. The path is cut short at a value that is not a document, such as an array. */
function storedAt({ stored }: Baseline, path: string): [string, unknown] {
  const keys = path.split('.');
  let value: unknown = stored;
  let length = 0;
  while (length < keys.length && isExactDocument(value)) value = value.get(keys[length++] ?? '');
  return [value === undefined ? path : keys.slice(0, length).join('.'), value];
}

/**
 * The conditions that each path still has the value it was loaded with. A value that is too large to send, or
 * that the driver cannot serialize, is compared by the BSON size of its top-level key.
 */
export function stillStored(baseline: Baseline, paths: Iterable<string>, update: Update): Filter[] {
  const { document, source } = baseline;
  const { BSON } = modelOf(document).base.mongo;
  const known = [...paths].filter((path) => source.has(path.split('.')[0] ?? ''));
  let bytesLeft = known.length ? maxBytes - BSON.calculateObjectSize(update) : 0;
  const fits = (condition: Filter): boolean => {
    try {
      const size = BSON.calculateObjectSize(condition);
      if (size <= bytesLeft) bytesLeft -= size;
      else return false;
      return true;
    } catch {
      // The condition holds a value that the driver cannot serialize.
      return false;
    }
  };
  return [...new Map(known.map((path) => storedAt(baseline, path)))].map(([path, value]) => {
    if (value === undefined) return { [path]: { $exists: false } };
    // `$expr` compares exactly. `{ tags: 'a' }` would also match the array `['a', 'b']`.
    const isSame = { $expr: { $eq: [`$${path}`, { $literal: value }] } };
    const [key = ''] = path.split('.');
    return fits(isSame)
      ? isSame
      : { $expr: { $eq: [{ $bsonSize: { v: `$${key}` } }, wrappedSize(source.bytes, key)] } };
  });
}

/** The conditions that the whole document is still as it was loaded. */
export function stillWhole(baseline: Baseline, update: Update): Filter[] {
  const declared = Object.keys(baseline.document.schema.paths).map((path) => path.split('.')[0] ?? '');
  // No path can name a key that has a dot or starts with a dollar sign.
  const keys = [...baseline.stored.keys(), ...declared].filter(
    (key) => key !== '_id' && /^[^$.][^.]*$/.test(key),
  );
  return stillStored(baseline, keys, update);
}

export function withConditions(filter: Filter, conditions: Filter[]): Filter {
  return conditions.length
    ? { ...filter, $and: [...((filter.$and as Filter[] | undefined) ?? []), ...conditions] }
    : filter;
}
