/**
 * Looks up link targets. Requests that ask in the same turn of the event loop share one query for each type,
 * because a round trip costs far more than a few more ids do. Nothing is kept: a query is sent only after all
 * of its requests have asked, so it sees whatever a query of their own would have seen.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Resource } from '../../../catalog/types.js';
import type { ResourceRef } from '../../../plan/result.js';
import { byIdForms, findRecords, isDirect } from '../../db/find.js';
import type { ScopedQuery } from '../../db/scoped-query.js';
import type { OperationState } from '../../state.js';

/** The type of each resource that was found, by its id. It may have more ids than were asked for. */
type Types = Map<string, Resource>;

interface Asked {
  /** Of the request with the most time left, so that none is cut short by another's deadline. */
  state: OperationState;
  keys: unknown[];
  /** The length of all the ids. */
  size: number;
}

// About 1,000 ObjectIds. One request's huge ids must not slow down or break the query of another.
const mostShared = 24_000;

const waiting = new WeakMap<Resource, { asked: Asked; types: Promise<Types> }>();

async function lookUp(state: OperationState, scoped: ScopedQuery, keys: unknown[]): Promise<Types> {
  const found = await findRecords(state, scoped, { where: [byIdForms(scoped.resource, keys)], paths: [] });
  return new Map(found.map(({ id, resource }) => [id, resource]));
}

/** Whether the query has nothing of its request in it but the ids: no session, scope or hook. */
function isImpersonal(state: OperationState, scoped: ScopedQuery): boolean {
  return !state.transaction && scoped.conditions.length === 0 && isDirect(scoped);
}

/** A link without a key has a malformed id, and is not looked for. */
export function findTypes(
  state: OperationState,
  scoped: ScopedQuery,
  refs: (ResourceRef & { key: unknown })[],
): Promise<Types> {
  const keys = refs.map(({ key }) => key).filter((key) => key !== undefined);
  if (!isImpersonal(state, scoped)) return lookUp(state, scoped, keys);

  const size = refs.reduce((sum, { id }) => sum + id.length, 0);
  const open = waiting.get(scoped.resource);
  if (open && open.asked.size + size <= mostShared) {
    const { asked } = open;
    asked.keys.push(...keys);
    asked.size += size;
    if (state.request.deadline > asked.state.request.deadline) asked.state = state;
    return open.types;
  }

  const asked: Asked = { state, keys, size };
  const types = nextTurn().then(() => {
    if (waiting.get(scoped.resource)?.asked === asked) waiting.delete(scoped.resource);
    return lookUp(asked.state, scoped, asked.keys);
  });
  waiting.set(scoped.resource, { asked, types });
  return types;
}
