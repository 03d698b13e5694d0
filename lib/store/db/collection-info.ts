/**
 * The options of a collection that the schema may not declare: its collation, and whether it is capped or a time
 * series.
 */
import type { Connection, mongo, Schema } from 'mongoose';
import type { Catalog, Resource } from '../../catalog/types.js';
import { isConnectionLoss } from '../../mongoose/errors.js';
import { schemaInternals } from '../../mongoose/schema.js';

export interface CollectionInfo {
  collation?: mongo.CollationOptions;
  capped?: boolean;
  timeseries?: object;
}

const known = new WeakMap<Resource, Promise<CollectionInfo | undefined>>();

async function listCollection(resource: Resource): Promise<CollectionInfo | undefined> {
  const { db, collection } = resource.model;
  try {
    const database = db.getClient().db(db.name);
    const [found] = await database.listCollections({ name: collection.name }, { nameOnly: false }).toArray();
    // The collection may be created later, with any options, so the answer is not cached.
    if (!found) known.delete(resource);
    return found?.options ?? {};
  } catch (error) {
    if (!isConnectionLoss(error)) return undefined;
    known.delete(resource);
    throw error;
  }
}

/** Cached. Gives `undefined` if the database user may not list collections. */
export function collectionInfo(resource: Resource): Promise<CollectionInfo | undefined> {
  const info = known.get(resource) ?? listCollection(resource);
  known.set(resource, info);
  return info;
}

const outside = new WeakSet<Resource>();

/** Whether the collection is known to be capped or a time series. MongoDB allows neither in a transaction. */
export function standsOutsideTransactions(resource: Resource): boolean {
  const { capped, timeseries } = schemaInternals(resource.model.schema as Schema).options;
  return Boolean(capped) || Boolean(timeseries) || outside.has(resource);
}

/** Finds the capped and time-series collections whose schemas do not declare that. */
export async function learnCollections({ resources }: Catalog, connection: Connection): Promise<void> {
  for (const resource of resources.filter(({ model }) => model.db.getClient() === connection.getClient())) {
    const info = await listCollection(resource);
    if (info?.capped || info?.timeseries) outside.add(resource);
  }
}
