/** Counts documents, on any kind of collection and with any filter that a find takes. */
import type { mongo, Schema } from 'mongoose';
import { byIds } from '../../bson/filters.js';
import { isList, isPlainObject } from '../../bson/json.js';
import type { Filter } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { isBadHint } from '../../mongoose/errors.js';
import { schemaInternals } from '../../mongoose/schema.js';
import type { OperationState } from '../state.js';
import { collectionOf, optionsFor, readAll } from './commands.js';

/** Whether a filter has an operator that no pipeline takes, and so neither `countDocuments`. */
function needsFind(filter: unknown): boolean {
  if (!isPlainObject(filter)) return false;
  return Object.entries(filter).some(
    ([key, value]) =>
      /^\$(near|nearSphere|where)$/.test(key) ||
      (/^\$(and|or|nor)$/.test(key) && isList(value) ? value.some(needsFind) : needsFind(value)),
  );
}

/** A filter that `$match` takes: this one, or else the ids of its matches. */
export async function forPipeline(
  state: OperationState,
  resource: Resource,
  filter: Filter,
): Promise<Filter> {
  if (!needsFind(filter)) return filter;
  const options = { ...(await optionsFor(state, resource)), projection: { _id: 1 } };
  return byIds((await readAll(collectionOf(resource).find(filter, options))).map(({ _id }) => _id));
}

/** Views, and collections that are clustered or time series. */
const lackingIdIndex = new WeakSet<Resource>();

export async function countMatches(
  state: OperationState,
  resource: Resource,
  filter: Filter,
  options: mongo.CountDocumentsOptions,
): Promise<number> {
  const collection = collectionOf(resource);
  if (needsFind(filter)) {
    if (options.session)
      return collection.countDocuments(await forPipeline(state, resource, filter), options);
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- only the count command takes these operators
    return collection.count(filter, options);
  }
  const mayHint =
    !lackingIdIndex.has(resource) && !schemaInternals(resource.model.schema as Schema).options.timeseries;
  // Counting the keys of the id index is faster than reading the documents. A bad hint would end a transaction.
  if (mayHint && !options.session && Object.keys(filter).length === 0) {
    try {
      return await collection.countDocuments(filter, { ...options, hint: '_id_' });
    } catch (error) {
      if (!isBadHint(error)) throw error;
      lackingIdIndex.add(resource);
    }
  }
  return collection.countDocuments(filter, options);
}
