/** Which commands run in the session of a transaction, and in what order. */
import type { ClientSession } from 'mongoose';
import type { Resource } from '../../catalog/types.js';
import type { Attempt } from '../state.js';
import { standsOutsideTransactions } from './collection-info.js';

/**
 * The session for commands on a resource. There is none outside a transaction, for a model on another client, or
 * for a capped or time-series collection.
 */
export function sessionOf({ transaction }: Attempt, resource: Resource): ClientSession | undefined {
  if (!transaction || transaction.connection.getClient() !== resource.model.db.getClient()) return undefined;
  return standsOutsideTransactions(resource) ? undefined : transaction.session;
}

/** Runs independent queries in parallel. In a transaction they run in turn, since a session takes one at a time. */
export async function mapQueries<Item, Result>(
  { transaction }: Attempt,
  items: Item[],
  query: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  if (transaction ?? items.length < 2) {
    for (const item of items) results.push(await query(item));
    return results;
  }
  // The first failure in the order of the items is thrown, so that a request always gets the same error.
  for (const settled of await Promise.allSettled(items.map(query))) {
    if (settled.status === 'rejected') throw settled.reason;
    results.push(settled.value);
  }
  return results;
}
