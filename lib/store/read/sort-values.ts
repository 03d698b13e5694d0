/** Reads the values that documents sort by, through relationships too, and compares them as MongoDB would. */
import { bsonComparator, sortValueOf, sortValuesAt, type Comparator } from '../../bson/order.js';
import { joinOf } from '../../plan/join.js';
import type { LoadedRecord } from '../../plan/loaded-record.js';
import type { SortKey } from '../../plan/read.js';
import { inTurns, mapInTurns, sortSteps } from '../../turns.js';
import { Budget } from '../budget.js';
import { inStep } from '../memory/account.js';
import { weighValue } from '../memory/weights.js';
import type { Attempt } from '../state.js';
import { follow } from './follow.js';
import { countMembers } from './linkage.js';
import { findWithinBudget } from './load.js';
import type { Position } from './page/listing.js';
import { sortCollationOf, type PlannedSortKey, type QueryPlan } from './planner.js';

const source = { parameter: 'sort' };

/** The paths to load from a document, to get from it to a key's value. */
export function pathsFor({ through, count, path }: SortKey): string[] {
  const step = through[0] ?? count;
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
  if (!step && key.count) {
    const { relationship, scoped } = key.count;
    const edges = owners.map((from) => ({ from, relationship }));
    return countMembers(attempt, edges, () => Promise.resolve({ scoped, where: [] }));
  }
  if (!step)
    return mapInTurns(owners, ({ stored }) =>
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
  const values = await readSortValues(attempt, distinct, rest, compare, budget);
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
      readSortValues(step, records, key, comparators[index] ?? plain, budget),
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
