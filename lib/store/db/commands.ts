/** The driver's collection, and the options of each read. Only the files of this folder may import it. */
import type { mongo, Schema } from 'mongoose';
import type { Values } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { schemaInternals } from '../../mongoose/schema.js';
import type { Attempt } from '../state.js';
import { timeLeft } from './deadline.js';
import { collationOf } from './scoped-query.js';
import { sessionOf } from './session.js';

export type ReadOptions = mongo.FindOptions & mongo.AggregateOptions;

/**
 * Call before each read. It sends the buffered writes, which the read has to see, and gives the options: the session,
 * `maxTimeMS`, and what Mongoose would take from the schema. With `collate`, the resource's collation applies.
 */
export async function prepareRead(
  attempt: Attempt,
  resource: Resource,
  collate = false,
): Promise<ReadOptions> {
  const { request, transaction, buffer } = attempt;
  await buffer?.flush();
  const { read, readConcern, collation: own } = schemaInternals(resource.model.schema as Schema).options;
  const session = sessionOf(attempt, resource);
  if (transaction && session) transaction.started = true;
  const collation = collate ? collationOf(resource) : own;
  return {
    maxTimeMS: timeLeft(request),
    ...(collation ? { collation } : {}),
    ...(session ? { session } : {}),
    // A write must not be checked against, or answered from, a secondary that lags.
    ...(request.writes ? { readPreference: 'primary' } : read ? { readPreference: read } : {}),
    ...(!session && readConcern ? { readConcern } : {}),
  } as ReadOptions;
}

/** The driver's collection. No middleware runs on its commands. */
export function collectionOf({ model }: Resource): mongo.Collection<Values> {
  return model.collection;
}

/** Until it has connected, Mongoose buffers commands, and gives a promise of the cursor. */
export async function readAll<T>(
  cursor: { toArray(): Promise<T[]> } | Promise<{ toArray(): Promise<T[]> }>,
): Promise<T[]> {
  return (await cursor).toArray();
}
