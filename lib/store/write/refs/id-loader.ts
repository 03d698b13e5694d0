/**
 * Looks up the targets of new references. Requests that ask in the same turn of the event loop share one query for
 * each type, because a round trip costs far more than a few more ids. Nothing is cached: the query is sent after all
 * of them have asked, so each sees what a query of its own would have seen.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Resource } from '../../../catalog/types.js';
import type { ResourceRef } from '../../../plan/result.js';
import { findExisting } from '../../db/find.js';
import { usesDriver, type ScopedQuery } from '../../db/scoped-query.js';
import { unmetered } from '../../memory/account.js';
import type { Attempt } from '../../state.js';

/** The type of each resource that was found, by its id. It may have more ids than were asked for. */
type Types = Map<string, Resource>;

interface PendingLookup {
  /** Of the request with the most time left, so that none is cut short by another's deadline. */
  attempt: Attempt;
  keys: unknown[];
  /** The length of all the ids. */
  size: number;
}

// About 1,000 ObjectIds. One request's huge ids must not slow down or break the query of another.
const mostShared = 24_000;

const waiting = new WeakMap<Resource, { pending: PendingLookup; types: Promise<Types> }>();

/** A query can be shared if only its ids depend on the request: it has no session, scope or hook. */
function canShareQuery(attempt: Attempt, scoped: ScopedQuery): boolean {
  return !attempt.transaction && scoped.conditions.length === 0 && usesDriver(scoped);
}

/** A link without a key has a malformed id, and is not looked for. */
export function findTypes(
  attempt: Attempt,
  scoped: ScopedQuery,
  refs: (ResourceRef & { key: unknown })[],
): Promise<Types> {
  const keys = refs.map(({ key }) => key).filter((key) => key !== undefined);
  if (!canShareQuery(attempt, scoped)) return findExisting(attempt, scoped, keys);

  const size = refs.reduce((sum, { id }) => sum + id.length, 0);
  const current = waiting.get(scoped.resource);
  if (current && current.pending.size + size <= mostShared) {
    const { pending } = current;
    pending.keys.push(...keys);
    pending.size += size;
    if (attempt.request.deadline > pending.attempt.request.deadline) pending.attempt = attempt;
    return current.types;
  }

  const pending: PendingLookup = { attempt, keys, size };
  const types = nextTurn().then(() => {
    if (waiting.get(scoped.resource)?.pending === pending) waiting.delete(scoped.resource);
    // Each request has been charged for its links, and the refusal of one must not fail the others.
    return findExisting({ ...pending.attempt, memory: unmetered }, scoped, pending.keys);
  });
  waiting.set(scoped.resource, { pending, types });
  return types;
}
