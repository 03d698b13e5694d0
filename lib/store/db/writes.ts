/** Sends the writes of documents: one by one through Mongoose, or many as a bulk write. */
import type { ClientSession, Document, mongo } from 'mongoose';
import { byIds } from '../../bson/filters.js';
import type { Values } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { isClientTimeout, isConnectionLoss, isUnreplicated } from '../../mongoose/errors.js';
import type { Attempt } from '../state.js';
import { warnOfUnboundHooks } from '../warnings.js';
import { collectionOf, prepareRead } from './commands.js';
import { timeLeft } from './deadline.js';
import { sessionOf } from './session.js';
import { assertSameClient, assertTransactional } from './transaction.js';

/**
 * Runs a `save()` or `deleteOne()` with the attempt's session. Outside a transaction, it records on the request
 * whether a failed write may still have been applied.
 */
export async function sendWrite(
  attempt: Attempt,
  resource: Resource,
  document: Document,
  write: (session: ClientSession | null) => unknown,
): Promise<void> {
  const { request, transaction } = attempt;
  await attempt.buffer?.flush();
  timeLeft(request);
  if (transaction) {
    assertSameClient(transaction.connection, resource);
    assertTransactional(resource);
    warnOfUnboundHooks(resource);
    transaction.wrote = true;
    // The command that starts a transaction must not run in parallel with another, and async validators do. Start
    // it with an empty find.
    if (!transaction.started && resource.features.customValidators)
      await collectionOf(resource).findOne(byIds([]), await prepareRead(attempt, resource));
    transaction.started = true;
    await write(transaction.session);
    return;
  }
  const wasSent = request.sent;
  request.sent = true;
  try {
    await write(null);
  } catch (error) {
    if (isConnectionLoss(error)) request.unconfirmed = document;
    else if (!isUnreplicated(error) && !isClientTimeout(error)) request.sent = wasSent;
    throw error;
  }
}

export type BulkWrite = mongo.AnyBulkWriteOperation<Values>;

/** Sends writes in order, in the attempt's transaction. Gives whether each of them found its document. */
export async function sendBulk(attempt: Attempt, resource: Resource, writes: BulkWrite[]): Promise<boolean> {
  if (attempt.transaction) attempt.transaction.started = true;
  const options = { session: sessionOf(attempt, resource), maxTimeMS: timeLeft(attempt.request) };
  const { insertedCount, matchedCount } = await collectionOf(resource).bulkWrite(writes, options);
  return insertedCount + matchedCount === writes.length;
}
