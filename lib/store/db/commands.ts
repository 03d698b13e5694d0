/** The driver's collection, and the options of each read. Only the files of this folder may import it. */
import type { mongo, Schema } from 'mongoose';
import type { Values } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { schemaInternals } from '../../mongoose/schema.js';
import { giveWay, isTurnOver } from '../../turns.js';
import { weighValue, weights } from '../memory/weights.js';
import type { Attempt } from '../state.js';
import { timeLeft } from './deadline.js';
import { collationOf } from './scoped-query.js';
import { sessionOf } from './session.js';

export type ReadOptions = mongo.FindOptions & mongo.AggregateOptions & mongo.Abortable;

/**
 * The options of a read: the session, `maxTimeMS`, the signal that stops it, and what Mongoose would take from the
 * schema. With `collate`, the resource's collation applies. Each read of a collection starts here, so this is also
 * where a live read learns what it depends on.
 */
export function prepareRead(attempt: Attempt, resource: Resource, collate = false): ReadOptions {
  const { request, transaction, caller } = attempt;
  caller.trace?.resources.add(resource);
  const { read, readConcern, collation: own } = schemaInternals(resource.model.schema as Schema).options;
  const session = sessionOf(attempt, resource);
  if (transaction && session) transaction.started = true;
  const collation = collate ? collationOf(resource) : own;
  return {
    maxTimeMS: timeLeft(request),
    signal: request.client?.signal,
    ...(collation ? { collation } : {}),
    ...(session ? { session } : {}),
    // A write must not be checked against, or answered from, a secondary that lags. Nor may a live read miss the
    // change that it runs for.
    ...(request.writes || caller.trace
      ? { readPreference: 'primary' }
      : read
        ? { readPreference: read }
        : {}),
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
type PendingCursor<T> = mongo.AbstractCursor<T> | Promise<mongo.AbstractCursor<T>>;

/** Passes each result to `take` as it is deserialized, so that an error from it stops the reading at once. */
export async function readEach<T>(
  { request, memory }: Attempt,
  pending: PendingCursor<T>,
  take: (result: T) => Promise<void> | undefined,
): Promise<void> {
  const cursor = await pending;
  const buffer = memory.open();
  try {
    while (await cursor.hasNext()) {
      const growing = buffer.reserve(Math.max(0, cursor.bufferedCount() * weights.buffered - buffer.bytes));
      if (growing) await growing;
      for (let left = cursor.bufferedCount(); left > 0; left -= 1) {
        if (isTurnOver()) await giveWay();
        const [result] = cursor.readBufferedDocuments(1);
        // A cursor that is closed meanwhile has no more.
        const taking = result && take(result);
        if (taking) await taking;
      }
      timeLeft(request);
    }
  } catch (error) {
    await cursor.close();
    throw error;
  } finally {
    buffer.close();
  }
}

/** All the results, each charged to the attempt's memory as it arrives. */
export async function readAll<T>(
  attempt: Attempt,
  cursor: PendingCursor<T>,
  weigh: (result: T) => number = weighValue,
): Promise<T[]> {
  const results: T[] = [];
  await readEach(attempt, cursor, (result) => {
    results.push(result);
    return attempt.memory.reserve(weigh(result));
  });
  return results;
}
