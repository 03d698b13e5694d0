/**
 * Looks up link targets. Requests that ask in the same turn of the event loop share one query for each type,
 * because a round trip costs far more than a few more ids do. Nothing is kept: a query is sent only after all
 * of its requests have asked, so it sees whatever a query of their own would have seen.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Resource } from '../../../catalog/types.js';
import type { Link } from '../../../plan/result.js';
import { findStored, isDirect, withIds } from '../../db/find.js';
import type { Source } from '../../db/scoped-query.js';
import type { Work } from '../../state.js';

/** The type of each resource that was found, by its id. It may have more ids than were asked for. */
type Types = Map<string, Resource>;

interface Asked {
  /** Of the request with the most time left, so that none is cut short by another's deadline. */
  work: Work;
  keys: unknown[];
  /** The length of all the ids. */
  size: number;
}

// About 1,000 ObjectIds. One request's huge ids must not slow down or break the query of another.
const mostShared = 24_000;

const waiting = new WeakMap<Resource, { asked: Asked; types: Promise<Types> }>();

async function lookUp(work: Work, source: Source, keys: unknown[]): Promise<Types> {
  const found = await findStored(work, source, { where: [withIds(source.resource, keys)], paths: [] });
  return new Map(found.map(({ id, resource }) => [id, resource]));
}

/** Whether the query has nothing of its request in it but the ids: no session, scope or hook. */
function isImpersonal(work: Work, source: Source): boolean {
  return !work.transaction && source.conditions.length === 0 && isDirect(source);
}

/** A link without a key has a malformed id, and is not looked for. */
export function findTypes(work: Work, source: Source, links: (Link & { key: unknown })[]): Promise<Types> {
  const keys = links.map(({ key }) => key).filter((key) => key !== undefined);
  if (!isImpersonal(work, source)) return lookUp(work, source, keys);

  const size = links.reduce((sum, { id }) => sum + id.length, 0);
  const open = waiting.get(source.resource);
  if (open && open.asked.size + size <= mostShared) {
    const { asked } = open;
    asked.keys.push(...keys);
    asked.size += size;
    if (work.job.deadline > asked.work.job.deadline) asked.work = work;
    return open.types;
  }

  const asked: Asked = { work, keys, size };
  const types = nextTurn().then(() => {
    if (waiting.get(source.resource)?.asked === asked) waiting.delete(source.resource);
    return lookUp(asked.work, source, asked.keys);
  });
  waiting.set(source.resource, { asked, types });
  return types;
}
