/**
 * The options of a collection that the schema may not declare: its collation, and whether it is capped, a time
 * series or a view.
 */
import type { Connection, mongo, Schema } from 'mongoose';
import type { Catalog, Resource } from '../../catalog/types.js';
import { isConnectionLoss } from '../../mongoose/errors.js';
import { schemaInternals } from '../../mongoose/schema.js';

export interface CollectionInfo {
  collation?: mongo.CollationOptions;
  capped?: boolean;
  timeseries?: object;
  viewOn?: string;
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

const listed = new WeakMap<Catalog, WeakSet<Connection>>();

export function isListed(resource: Resource): boolean {
  return known.has(resource);
}

/** Fills the cache for all the resources of a connection with one command. */
export async function listCollections(catalog: Catalog, connection: Connection): Promise<void> {
  const connections = listed.get(catalog) ?? new WeakSet();
  if (connections.has(connection)) return;
  listed.set(catalog, connections.add(connection));
  const resources = catalog.resources.filter((each) => each.model.db === connection && !known.has(each));
  const filter = { name: { $in: resources.map(({ model }) => model.collection.name) } };
  const cursor = connection.getClient().db(connection.name).listCollections(filter, { nameOnly: false });
  // If this fails, each collection is listed when it is needed.
  for (const { name, options = {} } of await cursor.toArray().catch(() => [])) {
    for (const resource of resources)
      if (resource.model.collection.name === name) known.set(resource, Promise.resolve(options));
  }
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
