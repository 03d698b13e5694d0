/** What only the database knows about a resource's collection. */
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
    // It may yet be created, with any options.
    if (!found) known.delete(resource);
    return found?.options ?? {};
  } catch (error) {
    if (!isConnectionLoss(error)) return undefined;
    known.delete(resource);
    throw error;
  }
}

/** Asked once. Gives `undefined` if the database user may not list collections. */
export function collectionInfo(resource: Resource): Promise<CollectionInfo | undefined> {
  const info = known.get(resource) ?? listCollection(resource);
  known.set(resource, info);
  return info;
}

const outside = new WeakSet<Resource>();

/** Whether its collection is capped or a time series, as far as is known. MongoDB keeps those out of transactions. */
export function standsOutsideTransactions(resource: Resource): boolean {
  const { capped, timeseries } = schemaInternals(resource.model.schema as Schema).options;
  return Boolean(capped) || Boolean(timeseries) || outside.has(resource);
}

/** Asks the database, for collections that were made otherwise than their schemas say. */
export async function learnCollections({ resources }: Catalog, connection: Connection): Promise<void> {
  for (const resource of resources.filter(({ model }) => model.db.getClient() === connection.getClient())) {
    const info = await listCollection(resource);
    if (info?.capped || info?.timeseries) outside.add(resource);
  }
}
