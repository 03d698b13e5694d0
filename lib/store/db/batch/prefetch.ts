/** Fetches the keys of a look-up, together with those that later operations will ask for. */
import { asBuffer } from '../../../bson/elements.js';
import { weights } from '../../memory/weights.js';
import { collectionOf } from '../commands.js';
import type { CollectionCache } from './collection-cache.js';
import { canCompare, isById, keysIn, withKeys, type Keys, type Lookup } from './lookup.js';
import type { ExpectKeys } from './types.js';

const mostKeys = 10_000;
const mostBytes = 16 * 1024 * 1024;

/** `asked` and then the expected keys that have not been fetched. */
export function withExpected(lookup: Lookup, asked: Keys, cache: CollectionCache, expect: ExpectKeys): Keys {
  const keys = new Map(asked);
  for (const condition of expect(lookup)) {
    const more = Object.keys(condition).join() === lookup.paths.join() ? keysIn(condition) : undefined;
    if (!more || !canCompare(lookup, more)) continue;
    for (const [key, values] of more)
      if (keys.size < mostKeys && !cache.isFetched(lookup, key)) keys.set(key, values);
  }
  return keys;
}

/** The BSON of all the documents that have these keys, or `undefined` if they need more than `room` bytes. */
export async function fetchKeys(lookup: Lookup, keys: Keys, room: number): Promise<Buffer[] | undefined> {
  const { limit: asked, sort: _sort, batchSize: _batchSize, ...given } = lookup.options;
  const collection = collectionOf(lookup.resource);
  const filter = withKeys(lookup, keys);
  if (isById(lookup) && keys.size === 1) {
    const found = await collection.findOne(filter, { ...given, raw: true });
    return found ? [asBuffer(found)] : [];
  }
  // A find that wants two matches of a key must not load a million.
  const limit = asked && !isById(lookup) ? asked * keys.size + 1 : undefined;
  const found: Buffer[] = [];
  let size = 0;
  const options = { ...given, ...(limit && { limit }), batchSize: mostKeys + 1, raw: true };
  for await (const bytes of await Promise.resolve(collection.find(filter, options))) {
    found.push(asBuffer(bytes));
    size += asBuffer(bytes).length + weights.entry;
    if (size > Math.min(mostBytes, room) || found.length === limit) return undefined;
  }
  return found;
}
