/** Reads the values that documents sort by, through relationships too, and compares them as MongoDB would. */
import { byIds } from '../../bson/filters.js';
import { isWithin } from '../../bson/json.js';
import { bsonComparator, sortValueOf, sortValuesAt, type Comparator } from '../../bson/order.js';
import { keyText } from '../../bson/scalars.js';
import { withDiscriminators } from '../../catalog/discriminators.js';
import { joinOf } from '../../plan/join.js';
import type { LoadedRecord } from '../../plan/loaded-record.js';
import type { SortKey } from '../../plan/read.js';
import { inTurns, mapInTurns, sortSteps } from '../../turns.js';
import { Budget } from '../budget.js';
import { describeFind, findRecords } from '../db/find.js';
import { runPipeline } from '../db/pipeline.js';
import { unscopedRaw, type ScopedQuery } from '../db/scoped-query.js';
import { inStep } from '../memory/account.js';
import { weighValue } from '../memory/weights.js';
import type { Attempt } from '../state.js';
import { follow } from './follow.js';
import { countMembers } from './linkage.js';
import { findWithinBudget } from './load.js';
import type { Position } from './page/listing.js';
import { splitFilter } from './plan-filter.js';
import { sortCollationOf, type PlannedSortKey, type QueryPlan } from './planner.js';

const source = { parameter: 'sort' };

/** The paths to load from a document, to get from it to a key's value. */
export function pathsFor({ through, count, computed, path }: SortKey): string[] {
  if (computed) return [];
  const step = through[0] ?? count;
  return step ? joinOf(step.relationship).localPaths : [path];
}

/** Has MongoDB work out a text score or a distance for each of the owners. */
async function computeSortValues(
  attempt: Attempt,
  { scoped, filter: planned }: QueryPlan,
  owners: LoadedRecord[],
  { expression, isTextScore }: NonNullable<SortKey['computed']>,
): Promise<unknown[]> {
  if (owners.length === 0) return [];
  const ids = byIds(owners.map(({ stored }) => stored._id));
  // A score needs the search, and a compound text index also the conditions on its first keys.
  const { filter, collation } = await (isTextScore
    ? describeFind(attempt, scoped, { where: [...splitFilter(planned).where, ids], collate: true })
    : describeFind(attempt, unscopedRaw(scoped.resource), { where: [ids] }));
  const stages = [{ $match: filter }, { $project: { value: expression } }];
  const rows = await runPipeline(attempt, scoped.resource, stages, collation);
  const values = new Map(rows.map(({ _id, value }) => [keyText(_id), value as unknown]));
  return owners.map(({ id }) => values.get(id) ?? null);
}

/** A named sort may be on a `select: false` path, which the documents that hooks are given do not have. */
async function withSortPath(
  attempt: Attempt,
  { resource }: ScopedQuery,
  owners: LoadedRecord[],
  { path }: SortKey,
): Promise<LoadedRecord[]> {
  const isDeselected = withDiscriminators(resource).some(({ deselected }) =>
    deselected.some((each) => isWithin(path, each)),
  );
  if (!isDeselected || owners.length === 0) return owners;
  const find = {
    where: [byIds(owners.map(({ stored }) => stored._id))],
    paths: [path],
    unrendered: true as const,
  };
  const found = new Map(
    (await findRecords(attempt, unscopedRaw(resource), find)).map((each) => [each.id, each]),
  );
  return owners.map((owner) => found.get(owner.id) ?? owner);
}

/** The value that each of the owners sorts by. Of several, it is the least, or descending the greatest. */
async function readSortValues(
  attempt: Attempt,
  scoped: ScopedQuery,
  owners: LoadedRecord[],
  key: PlannedSortKey,
  compare: Comparator,
  budget: Budget,
): Promise<unknown[]> {
  const [step, ...through] = key.through;
  if (!step && key.count) {
    const { relationship, scoped: members } = key.count;
    const edges = owners.map((from) => ({ from, relationship }));
    return countMembers(attempt, edges, () => Promise.resolve({ scoped: members, where: [] }));
  }
  if (!step)
    return mapInTurns(await withSortPath(attempt, scoped, owners, key), ({ stored }) =>
      sortValueOf(sortValuesAt(stored, key.path), key.descending, compare),
    );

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
  const values = await readSortValues(attempt, step.scoped, distinct, rest, compare, budget);
  const valueOf = new Map(distinct.map((record, index) => [record, values[index]]));
  return mapInTurns(related, ({ members }) =>
    sortValueOf(
      members.map((each) => valueOf.get(each)),
      key.descending,
      compare,
    ),
  );
}

export interface SortOrder {
  /** Sorted. */
  items: (Position & { id: string })[];
  compare: (one: Position, other: Position) => number;
}

/** `records` must have been loaded with `pathsFor` each key of the plan's sort. */
export async function sortRecords(
  attempt: Attempt,
  plan: QueryPlan,
  records: LoadedRecord[],
  mostMembers?: number,
): Promise<SortOrder> {
  const {
    scoped: { resource },
    storedOrder,
  } = plan;
  const comparators = plan.sort.map((key) => bsonComparator(sortCollationOf(resource, key)));
  const plain = bsonComparator(undefined);

  const items = await mapInTurns(records, ({ id, stored }) => ({
    id,
    key: stored._id,
    values: [] as unknown[],
  }));

  const places = new Map(storedOrder?.map((id, index) => [id, index] as const).reverse());
  if (storedOrder) for (const item of items) item.values.push(places.get(item.id));
  for (const [index, key] of plan.sort.entries()) {
    // Each key has the whole of `limits.relatedIds` for the resources that it goes through.
    const budget = new Budget(attempt.catalog, 'relatedIds', mostMembers);
    const values = await inStep(attempt, (step) =>
      key.computed
        ? computeSortValues(step, plan, records, key.computed)
        : readSortValues(step, plan.scoped, records, key, comparators[index] ?? plain, budget),
    );
    await attempt.memory.reserve(weighValue([...new Set(values)]));
    for (const [at, item] of items.entries()) item.values.push(values[at]);
  }

  const compare = (one: Position, other: Position): number => {
    for (const [index, value] of one.values.entries()) {
      const order = (comparators[index] ?? plain)(value, other.values[index]);
      if (order) return plan.sort[index]?.descending ? -order : order;
    }
    return plain(one.key, other.key) * (plan.sort.at(-1)?.descending ? -1 : 1);
  };
  return { items: await inTurns(sortSteps(items, compare)), compare };
}
