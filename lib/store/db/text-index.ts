/** Checks that the text index in the database is the one that the schema declares. */
import type { Resource } from '../../catalog/types.js';
import { apiError, type JsonApiError } from '../../errors.js';
import { isConnectionLoss } from '../../mongoose/errors.js';

/** An index may be replaced while the router runs, so one that fits is looked at again after this long. */
const recheckMs = 10_000;
const checkedAt = new WeakMap<Resource, number>();

/** The paths of the collection's text index. Undefined if the indexes cannot be listed, as for a missing collection. */
async function findIndexedPaths({ model: { db, collection } }: Resource): Promise<string[] | undefined> {
  try {
    const indexes = await db.getClient().db(db.name).collection(collection.name).indexes();
    return indexes.flatMap(({ weights }) => Object.keys(weights ?? {}));
  } catch (error) {
    if (isConnectionLoss(error)) throw error;
    return undefined;
  }
}

export function lacksTextIndex({ type }: Resource, parameter: string): JsonApiError {
  const detail = `The collection of "${type}" lacks the text index that its schema declares. Build it, as with syncIndexes().`;
  return apiError('not_supported', detail, { parameter });
}

/**
 * A collection has one text index at most, so Mongoose cannot build a changed one. The old one may cover a path that
 * is hidden now.
 */
export async function assertTextIndex(resource: Resource, parameter: string): Promise<void> {
  if (performance.now() - (checkedAt.get(resource) ?? -Infinity) < recheckMs) return;
  const paths = await findIndexedPaths(resource);
  if (!paths) return;
  const declared = new Set(resource.textIndex?.declared);
  if (paths.length !== declared.size || !paths.every((path) => declared.has(path)))
    throw lacksTextIndex(resource, parameter);
  checkedAt.set(resource, performance.now());
}
