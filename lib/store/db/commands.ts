/** What each query to the driver is made of: its collection, its options, and plain conditions. */
import type { mongo, Schema } from 'mongoose';
import type { Values } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { schemaInternals } from '../../mongoose/schema.js';
import { sessionFor, timeLeft, type OperationState } from '../state.js';

export function collationOf(resource: Resource): mongo.CollationOptions | undefined {
  return resource.collation ?? schemaInternals(resource.model.schema as Schema).options.collation;
}

/** The options of each query: the session, the time left, and what Mongoose would take from the schema. */
export async function optionsFor(
  state: OperationState,
  resource: Resource,
  collate = false,
): Promise<mongo.FindOptions & mongo.AggregateOptions> {
  await state.batch?.flush();
  const { read, readConcern, collation: own } = schemaInternals(resource.model.schema as Schema).options;
  const session = sessionFor(state, resource);
  const collation = collate ? collationOf(resource) : own;
  return {
    maxTimeMS: timeLeft(state.request),
    ...(collation ? { collation } : {}),
    ...(session ? { session } : {}),
    // A write must not be checked against, or answered from, a secondary that lags.
    ...(state.request.writes ? { readPreference: 'primary' } : read ? { readPreference: read } : {}),
    ...(!session && readConcern ? { readConcern } : {}),
  } as mongo.FindOptions & mongo.AggregateOptions;
}

/** The driver's collection, which no hook reaches. */
export function collectionOf({ model }: Resource): mongo.Collection<Values> {
  return model.collection;
}

/** Mongoose gives a promise of the cursor while it buffers commands, as it does until it has connected. */
export async function readAll<T>(
  cursor: { toArray(): Promise<T[]> } | Promise<{ toArray(): Promise<T[]> }>,
): Promise<T[]> {
  return (await cursor).toArray();
}
