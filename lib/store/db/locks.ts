/**
 * Makes two transactions conflict although they write different documents. Each inserts and deletes a lock with the
 * same `_id`, so nothing is stored, and the second gets a WriteConflict and is retried.
 */
import { createHash } from 'node:crypto';
import type { Connection } from 'mongoose';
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

/** The connections whose transactions are known to have `jsonapi_locks` in their snapshots. */
const prepared = new WeakSet<Connection>();

/**
 * `listCollections` shows a new collection before a transaction's snapshot has it. So each connection sends `create`
 * once even if the collection is listed: its write concern waits for the creation, whoever made it.
 */
async function createLockCollection(connection: Connection): Promise<void> {
  const database = connection.getClient().db(connection.name);
  try {
    const found = await database
      .listCollections({ name: collectionName }, { nameOnly: true, authorizedCollections: true })
      .toArray();
    if (found.length && prepared.has(connection)) return;
    prepared.delete(connection);
    await database.command({ create: collectionName, writeConcern: { w: 'majority' } });
  } catch (error) {
    // It exists already, or the user may not create it, and then the first insert does.
    if (isConnectionLoss(error)) throw error;
  }
  prepared.add(connection);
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
  for (const connection of new Set(databases)) await createLockCollection(connection);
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
