import type { Connection } from 'mongoose';
import { storedCollections } from './database.js';

/**
 * Each stored document, raw and in id order, by collection name. Empty collections are left out, so one
 * that was merely created is no change.
 *
 * @example
 * const before = await snapshot(connection);
 * await api.post('/tags', invalid);
 * expect(await snapshot(connection)).to.deep.equal(before);
 */
export async function snapshot(connection: Connection): Promise<Record<string, object[]>> {
  const contents: Record<string, object[]> = {};
  for (const collection of await storedCollections(connection)) {
    const documents = await collection.find().sort({ _id: 1 }).toArray();
    if (documents.length > 0) contents[collection.collectionName] = documents;
  }
  return contents;
}
