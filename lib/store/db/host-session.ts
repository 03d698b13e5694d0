/**
 * Ties operations to the end of a transaction that the host has open. A session has no event for that, so its
 * two methods are wrapped, on this one instance.
 */
import type { ClientSession } from 'mongoose';

interface Pending {
  tasks: (() => Promise<void>)[];
  failure?: { cause: unknown };
}

const pendingBySession = new WeakMap<ClientSession, Pending>();

function pendingOn(session: ClientSession): Pending {
  const known = pendingBySession.get(session);
  if (known) return known;
  const pending: Pending = { tasks: [] };
  pendingBySession.set(session, pending);

  const start = session.startTransaction.bind(session);
  const commit = session.commitTransaction.bind(session);
  session.startTransaction = (...given) => {
    start(...given);
    pending.tasks = [];
    pending.failure = undefined;
  };
  session.commitTransaction = async (...given) => {
    if (pending.failure) {
      if (session.inTransaction()) await session.abortTransaction();
      throw new Error(
        'The transaction was rolled back, because api.execute failed in it after writing.',
        pending.failure,
      );
    }
    await commit(...given);
    for (const task of pending.tasks.splice(0)) await task();
  };
  return pending;
}

/** Runs a task when the host commits, and never if it rolls back. */
export function afterHostCommit(session: ClientSession, task: () => Promise<void>): void {
  pendingOn(session).tasks.push(task);
}

/**
 * Makes the host's commit fail, so that half of the operations cannot be stored. Aborting now would let the host's
 * next write run outside any transaction.
 */
export function failHostCommit(session: ClientSession, cause: unknown): void {
  pendingOn(session).failure ??= { cause };
}
