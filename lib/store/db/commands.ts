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
 * The options of a read: the session, `maxTimeMS`, and what Mongoose would take from the schema. With `collate`, the
 * resource's collation applies.
 */
export function prepareRead(attempt: Attempt, resource: Resource, collate = false): ReadOptions {
  const { request, transaction } = attempt;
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

/** The same for all the resources that are stored in one collection. */
export function namespaceOf({ model }: Resource): string {
  return `${model.db.name}.${model.collection.name}`;
}

/** Sends a command that changes no document, after the writes that a batch holds, which it has to see. */
export function sendCommand<T>({ batch }: Attempt, command: () => Promise<T>): Promise<T> {
  return batch ? batch.send(command) : command();
}

/** Until it has connected, Mongoose buffers commands, and gives a promise of the cursor. */
export async function readAll<T>(
  cursor: { toArray(): Promise<T[]> } | Promise<{ toArray(): Promise<T[]> }>,
): Promise<T[]> {
  return (await cursor).toArray();
}
