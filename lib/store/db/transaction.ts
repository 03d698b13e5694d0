/** One attempt at a transaction. `retry.ts` retries it, since the driver's own retry misses some lost connections. */
import type { ClientSession, Connection, mongo } from 'mongoose';
import type { Resource } from '../../catalog/types.js';
import { apiError, type JsonApiError } from '../../errors.js';
import { inTransaction } from '../../mongoose/connection.js';
import {
  hasLabel,
  isBrokenCommit,
  isClientTimeout,
  isConnectionLoss,
  isUnconfirmedAbort,
  isUnreplicated,
} from '../../mongoose/errors.js';
import type { RequestState, Transaction } from '../state.js';
import { standsOutsideTransactions } from './collection-info.js';
import { timeLeft } from './deadline.js';
import { backOff } from './retry.js';

const options = {
  readConcern: { level: 'snapshot' },
  // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- the driver takes plain settings here
  writeConcern: { w: 'majority' },
  readPreference: 'primary',
} as mongo.TransactionOptions;

const support = new WeakMap<object, boolean>();

export async function supportsTransactions(connection: Connection): Promise<boolean> {
  const client = connection.getClient();
  let supported = support.get(client);
  if (supported === undefined) {
    const hello = await client.db('admin').command({ hello: 1 });
    supported = hello.setName !== undefined || hello.msg === 'isdbgrid';
    // A standalone server may be restarted as a replica set, so that answer is cached for ten seconds only.
    support.set(client, supported);
    if (!supported) setTimeout(() => support.delete(client), 10_000).unref();
  }
  return supported;
}

export function noTransactions(): JsonApiError {
  return apiError(
    'transactions_unavailable',
    'This request needs a transaction, and the MongoDB server is a standalone one. A one-node replica set is enough: ' +
      'start mongod with --replSet rs0, and run rs.initiate() in mongosh once.',
  );
}

export function assertTransactional(resource: Resource): void {
  if (!standsOutsideTransactions(resource)) return;
  const detail = `This request needs a transaction, and MongoDB writes the capped or time-series collection of "${resource.type}" in none. Send one plain write, to a type with no scope or after hook.`;
  throw apiError('transactions_unavailable', detail);
}

export function assertSameClient(connection: Connection, resource: Resource, pointer?: string): void {
  if (connection.getClient() === resource.model.db.getClient()) return;
  const detail = `The type "${resource.type}" is stored through another MongoDB client, and one transaction cannot span two. Send its writes in a request of their own.`;
  throw apiError('several_clients', detail, pointer === undefined ? undefined : { pointer });
}

/** Repeats a commit that got no reply. Running the whole transaction again could apply it twice. */
async function commit(request: RequestState, session: ClientSession): Promise<void> {
  if (!session.inTransaction())
    throw new Error('A hook ended the transaction of its request. Throw an error to roll back.');
  timeLeft(request);
  request.sent = true;
  for (let count = 0; ; count += 1) {
    try {
      await session.commitTransaction();
      return;
    } catch (error) {
      const unanswered =
        isConnectionLoss(error) ||
        isUnreplicated(error) ||
        isClientTimeout(error) ||
        isUnconfirmedAbort(error) ||
        isBrokenCommit(error) ||
        hasLabel(error, 'UnknownTransactionCommitResult');
      if (!unanswered) {
        request.sent = false;
        throw error;
      }
    }
    await backOff(request, count);
  }
}

/**
 * At the deadline, sends `abortTransaction` to the server, which frees the locks even if a hook is waiting for one.
 * The session stays open until the attempt has stopped: Mongoose drops an ended session from a document, and would
 * send the rest of its `save()` outside the transaction.
 */
async function abortingAtDeadline<T>(
  request: RequestState,
  session: ClientSession,
  connection: Connection,
  running: Promise<T>,
): Promise<T> {
  const abort = (): void => {
    connection
      .getClient()
      .db('admin')
      .command({ abortTransaction: 1 }, { session })
      .catch(() => undefined);
  };
  const timer = setTimeout(abort, Math.max(0, request.deadline - performance.now()));
  try {
    return await running;
  } finally {
    clearTimeout(timer);
  }
}

/** Runs `body` in a new transaction and commits it. */
export async function runTransaction<T>(
  request: RequestState,
  connection: Connection,
  body: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  let failure: { error: unknown } | undefined;
  // Only `connection.transaction` sets Mongoose's async-local session.
  const run = async (session: ClientSession): Promise<T> => {
    try {
      const result = await abortingAtDeadline(
        request,
        session,
        connection,
        body({ session, connection, started: false }),
      );
      await commit(request, session);
      return result;
    } catch (error) {
      failure = { error };
      // eslint-disable-next-line preserve-caught-error -- the driver must not see the error's labels, or it retries by itself
      throw new Error('The attempt failed.');
    }
  };
  try {
    return await inTransaction(connection, run, options);
  } catch (error) {
    throw failure ? failure.error : error;
  }
}
