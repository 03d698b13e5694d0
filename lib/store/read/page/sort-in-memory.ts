/**
 * Reads a window of a list that MongoDB cannot sort: through a relationship, where the target's rules and hooks
 * must hold; by the stored order of a to-many; or by arrays. Only ids and sort values are held in memory.
 */
import { byIds } from '../../../bson/filters.js';
import { Budget } from '../../budget.js';
import { findWithinBudget, loadRecords } from '../load.js';
import { pathsFor, sortRecords } from '../sort-values.js';
import type { Listing, Position, Slice, Window } from './listing.js';

export async function sliceInMemory({ attempt, plan, where }: Listing, window: Window): Promise<Slice> {
  const { scoped, storedOrder } = plan;
  const all = { where, paths: plan.sort.flatMap(pathsFor), collate: true };
  const budget = new Budget(attempt.catalog, 'relatedIds');
  const candidates = await findWithinBudget(attempt, scoped, all, budget, { parameter: 'sort' });
  const { items, compare } = await sortRecords(attempt, plan, candidates);

  const { after, before, backward, skip, limit } = window;
  const within = items.filter(
    (item) => (!after || compare(item, after) > 0) && (!before || compare(item, before) < 0),
  );
  const wanted = (backward ? within.reverse() : within).slice(skip, skip + limit);
  const withNeighbours = (item: (typeof items)[number]): Position => {
    const index = items.indexOf(item);
    return { key: item.key, values: [items[index - 1]?.key ?? null, items[index + 1]?.key ?? null] };
  };

  const find = { where: [byIds(wanted.map(({ key }) => key))], limit };
  const loaded = new Map((await loadRecords(attempt, plan, find)).map((each) => [each.id, each]));
  return {
    records: wanted.flatMap(({ id }) => loaded.get(id) ?? []),
    positions: wanted
      .filter(({ id }) => window.positions && loaded.has(id))
      .map((item) => (storedOrder ? withNeighbours(item) : item)),
    count: plan.count === 'none' ? undefined : { total: items.length },
  };
}
