/**
 * Makes two transactions conflict although they write different documents. Each inserts and deletes a lock with the
 * same `_id`, so nothing is stored, and the second gets a WriteConflict and is retried.
 */
import { createHash } from 'node:crypto';
import type { Json } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { isConnectionLoss } from '../../mongoose/errors.js';
import type { Operation } from '../../plan/operation.js';
import type { Attempt } from '../state.js';
import { sendCommand } from './commands.js';
import { timeLeft } from './deadline.js';

const collectionName = 'jsonapi_locks';

function lockName({ model }: Resource, ...parts: Json[]): string {
  return createHash('sha256')
    .update(JSON.stringify([model.collection.name, ...parts]))
    .digest('base64url');
}

/**
 * Creates `jsonapi_locks` ahead of the transaction. Two transactions that each create it conflict only at their
 * commits. By then a validator of the second may have seen the document of the first, and answered 422 for a
 * duplicate.
 */
export async function prepareLocks(operations: Operation[]): Promise<void> {
  const databases = operations.flatMap((operation) => {
    if (operation.kind !== 'upsert' || operation.key.by !== 'fields') return [];
    const { features, rules, model } = operation.data.resource;
    return features.customValidators || features.writeHooks || rules.hooks.before.length ? model.db : [];
  });
  for (const connection of new Set(databases)) {
    const database = connection.getClient().db(connection.name);
    try {
      const found = await database
        .listCollections({ name: collectionName }, { nameOnly: true, authorizedCollections: true })
        .toArray();
      if (found.length === 0) await database.createCollection(collectionName);
    } catch (error) {
      // Another request has just created it, or the user may not, and then the first insert does.
      if (isConnectionLoss(error)) throw error;
    }
  }
}

/** The locks are in the resource's database, so all the routers and processes that serve it share them. */
export async function takeLocks(
  { transaction, request }: Attempt,
  { model }: Resource,
  names: string[],
): Promise<void> {
  if (!transaction) return;
  transaction.started = true;
  const options = { session: transaction.session, maxTimeMS: timeLeft(request) };
  const locks = model.db.getClient().db(model.db.name).collection<{ _id: string }>(collectionName);
  await locks.insertMany(
    names.map((_id) => ({ _id })),
    options,
  );
  await locks.deleteMany({ _id: { $in: names } }, options);
}

/** Each lock is named by its parts. */
export async function lockAll(attempt: Attempt, resource: Resource, locks: Json[][]): Promise<void> {
  const names = locks.map((parts) => lockName(resource, ...parts));
  if (!attempt.batch?.holdLocks(resource, names))
    await sendCommand(attempt, () => takeLocks(attempt, resource, names));
}

export function lock(attempt: Attempt, resource: Resource, ...parts: Json[]): Promise<void> {
  return lockAll(attempt, resource, [parts]);
}
