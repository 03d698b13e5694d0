/** Runs the write of one document, in the attempt's transaction if it has one. */
import type { ClientSession, Document } from 'mongoose';
import { byIds } from '../../bson/filters.js';
import type { Resource } from '../../catalog/types.js';
import { forgetInTransaction } from '../../mongoose/connection.js';
import { isClientTimeout, isConnectionLoss, isUnreplicated } from '../../mongoose/errors.js';
import type { Attempt } from '../state.js';
import { warnOfUnboundHooks } from '../warnings.js';
import { collectionOf, prepareRead, sendCommand } from './commands.js';
import { timeLeft } from './deadline.js';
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
  timeLeft(request);
  if (transaction) {
    assertSameClient(transaction.connection, resource);
    assertTransactional(resource);
    warnOfUnboundHooks(resource);
    transaction.wrote = true;
    // The command that starts a transaction must not run in parallel with another, and async validators do. Start
    // it with an empty find.
    if (!transaction.started && resource.features.customValidators)
      await sendCommand(attempt, () =>
        collectionOf(resource).findOne(byIds([]), prepareRead(attempt, resource)),
      );
    transaction.started = true;
    await write(transaction.session);
    forgetInTransaction(transaction.session, document);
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
