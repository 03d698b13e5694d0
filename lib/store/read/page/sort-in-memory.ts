/**
 * Reads a window of a list that MongoDB cannot order: through a relationship, where the target's rules and
 * hooks must hold; by a to-many's stored order; or by arrays. Only ids and sort values are held.
 */
import { byIds } from '../../../bson/filters.js';
import { bsonComparator, extreme, sortValuesAt, type Comparator } from '../../../bson/order.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import type { SortKey } from '../../../plan/read.js';
import { authorizeAndScope } from '../../access/read-access.js';
import { collationOf } from '../../db/commands.js';
import type { OperationState } from '../../state.js';
import { join } from '../join.js';
import { findWithinBudget } from '../linkage.js';
import { loadRecords, pathsToFollow } from '../load.js';
import type { Listing, Position, Slice, Window } from './listing.js';

const source = { parameter: 'sort' };

/** The paths of a document that are needed to get from it to a key's value. */
function pathsFor({ through: [hop], path }: Pick<SortKey, 'through' | 'path'>): string[] {
  return hop ? pathsToFollow(hop.relationship) : [path];
}

async function sortValues(
  state: OperationState,
  holders: LoadedRecord[],
  key: SortKey,
  compare: Comparator,
): Promise<unknown[]> {
  const [hop, ...through] = key.through;
  if (!hop)
    return holders.map(({ stored }) => extreme(sortValuesAt(stored, key.path), key.descending, compare));

  const rest = { ...key, through };
  const target = await authorizeAndScope(state, hop.target, { action: 'read', source });
  const edges = holders.map((from) => ({ from, relationship: hop.relationship }));
  const related = await join(state, edges, (_type, find) =>
    findWithinBudget(state, target, { ...find, paths: [...find.paths, ...pathsFor(rest)] }, source),
  );
  const distinct = [...new Set([...related.values()].flat())];
  const values = await sortValues(state, distinct, rest, compare);
  const valueOf = new Map(distinct.map((record, index) => [record, values[index]]));
  return edges.map((edge) =>
    extreme(
      (related.get(edge) ?? []).map((each) => valueOf.get(each)),
      key.descending,
      compare,
    ),
  );
}

export async function sliceInMemory(listing: Listing, window: Window): Promise<Slice> {
  const { state, where, plan, selection } = listing;
  const storedOrder = plan.sort.length ? undefined : listing.storedOrder;
  const { resource } = listing.scoped;
  const comparators = plan.sort.map(({ through }) =>
    bsonComparator(collationOf(through.at(-1)?.target ?? resource) ?? collationOf(resource)),
  );
  const plain = bsonComparator(undefined);

  // The list itself has the whole of `limits.relatedIds`, and so have the resources that it is sorted
  // through.
  const held = state.relatedIds;
  state.relatedIds = 0;
  const candidates = await findWithinBudget(
    state,
    listing.scoped,
    { where, paths: plan.sort.flatMap(pathsFor), collate: true },
    source,
  );
  state.relatedIds = held;
  const items = candidates.map(({ id, stored }) => ({ id, key: stored._id, values: [] as unknown[] }));

  const places = new Map(storedOrder?.map((id, index) => [id, index] as const).reverse());
  if (storedOrder) for (const item of items) item.values.push(places.get(item.id));
  for (const [index, key] of plan.sort.entries()) {
    const values = await sortValues(state, candidates, key, comparators[index] ?? plain);
    for (const [at, item] of items.entries()) item.values.push(values[at]);
    state.relatedIds = held;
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
  const loaded = new Map(
    (await loadRecords(state, listing.scoped, selection, find)).map((each) => [each.id, each]),
  );
  const counts = plan.page.style !== 'cursor' && state.catalog.settings.pagination.count !== false;
  return {
    records: wanted.flatMap(({ id }) => loaded.get(id) ?? []),
    positions: wanted
      .filter(({ id }) => window.positions && loaded.has(id))
      .map((item) => (storedOrder ? withNeighbours(item) : item)),
    count: counts ? { total: items.length } : undefined,
  };
}
