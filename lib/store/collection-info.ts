/** What only the database knows about a resource's collection. */
import type { mongo } from 'mongoose';
import type { Resource } from '../catalog/types.js';
import { isConnectionLoss } from './failures.js';

export interface CollectionInfo {
  collation?: mongo.CollationOptions;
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
