/** Reads a window of a list that no find can sort. Only ids and sort values are held in memory. */
import { Budget } from '../../budget.js';
import { findWithinBudget } from '../load.js';
import { pathsFor, sortRecords } from '../sort-values.js';
import { loadPositions, type Listing, type Position, type Slice, type Window } from './listing.js';

/** `most` lowers `limits.relatedIds`, for the list's documents and for those that each key goes through. */
export async function sliceInMemory(
  { attempt, plan, where }: Listing,
  window: Window,
  most?: { owners: number; members: number },
): Promise<Slice> {
  const { scoped, storedOrder } = plan;
  const all = { where, paths: plan.sort.flatMap(pathsFor), collate: true };
  const budget = new Budget(attempt.catalog, 'relatedIds', most?.owners);
  const candidates = await findWithinBudget(attempt, scoped, all, budget, { parameter: 'sort' });
  const { items, compare } = await sortRecords(attempt, plan, candidates, most?.members);

  const { after, before, backward, skip, limit } = window;
  const within = items.filter(
    (item) => (!after || compare(item, after) > 0) && (!before || compare(item, before) < 0),
  );
  const wanted = (backward ? within.reverse() : within).slice(skip, skip + limit);
  const withNeighbours = (item: (typeof items)[number]): Position => {
    const index = items.indexOf(item);
    return { key: item.key, values: [items[index - 1]?.key ?? null, items[index + 1]?.key ?? null] };
  };

  const positions = storedOrder && window.positions ? wanted.map(withNeighbours) : wanted;
  const slice = await loadPositions(attempt, plan, window, positions);
  return plan.count === 'none' ? slice : { ...slice, count: { total: items.length } };
}
