/**
 * Reads a window of a list that MongoDB cannot sort: through a relationship, where the target's rules and hooks
 * must hold; by the stored order of a to-many; or by arrays. Only ids and sort values are held in memory.
 */
import { byIds } from '../../../bson/filters.js';
import { bsonComparator, sortValueOf, sortValuesAt, type Comparator } from '../../../bson/order.js';
import { joinOf } from '../../../plan/join.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import type { SortKey } from '../../../plan/read.js';
import { Budget } from '../../budget.js';
import { collationOf } from '../../db/scoped-query.js';
import type { Attempt } from '../../state.js';
import { follow } from '../follow.js';
import { findWithinBudget, loadRecords } from '../load.js';
import type { PlannedSortKey } from '../planner.js';
import type { Listing, Position, Slice, Window } from './listing.js';

const source = { parameter: 'sort' };

/** The paths to load from a document, to get from it to a key's value. */
function pathsFor({ through: [step], path }: SortKey): string[] {
  return step ? joinOf(step.relationship).localPaths : [path];
}

/** The value that each of the owners sorts by. Of several, it is the least, or descending the greatest. */
async function readSortValues(
  attempt: Attempt,
  owners: LoadedRecord[],
  key: PlannedSortKey,
  compare: Comparator,
  budget: Budget,
): Promise<unknown[]> {
  const [step, ...through] = key.through;
  if (!step)
    return owners.map(({ stored }) => sortValueOf(sortValuesAt(stored, key.path), key.descending, compare));

  const rest = { ...key, through };
  const edges = owners.map((from) => ({ from, relationship: step.relationship }));
  const related = await follow(attempt, edges, (_type, find) =>
    findWithinBudget(
      attempt,
      step.scoped,
      { ...find, paths: [...find.paths, ...pathsFor(rest)] },
      budget,
      source,
    ),
  );
  const distinct = [...new Set(related.flatMap(({ members }) => members))];
  const values = await readSortValues(attempt, distinct, rest, compare, budget);
  const valueOf = new Map(distinct.map((record, index) => [record, values[index]]));
  return related.map(({ members }) =>
    sortValueOf(
      members.map((each) => valueOf.get(each)),
      key.descending,
      compare,
    ),
  );
}

export async function sliceInMemory({ attempt, plan, where }: Listing, window: Window): Promise<Slice> {
  const { scoped, storedOrder } = plan;
  const { resource } = scoped;
  const comparators = plan.sort.map(({ through }) =>
    bsonComparator(collationOf(through.at(-1)?.target ?? resource) ?? collationOf(resource)),
  );
  const plain = bsonComparator(undefined);

  // The list has the whole of `limits.relatedIds`, and so has each key for the resources that it goes through.
  const newBudget = (): Budget => new Budget(attempt.catalog, 'relatedIds');
  const all = { where, paths: plan.sort.flatMap(pathsFor), collate: true };
  const candidates = await findWithinBudget(attempt, scoped, all, newBudget(), source);
  const items = candidates.map(({ id, stored }) => ({ id, key: stored._id, values: [] as unknown[] }));

  const places = new Map(storedOrder?.map((id, index) => [id, index] as const).reverse());
  if (storedOrder) for (const item of items) item.values.push(places.get(item.id));
  for (const [index, key] of plan.sort.entries()) {
    const values = await readSortValues(attempt, candidates, key, comparators[index] ?? plain, newBudget());
    for (const [at, item] of items.entries()) item.values.push(values[at]);
  }

  const compare = (one: Position, other: Position): number => {
    for (const [index, value] of one.values.entries()) {
      const order = (comparators[index] ?? plain)(value, other.values[index]);
      if (order) return plan.sort[index]?.descending ? -order : order;
    }
    return plain(one.key, other.key) * (plan.sort.at(-1)?.descending ? -1 : 1);
  };
  const { after, before, backward, skip, limit } = window;
  items.sort(compare);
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
