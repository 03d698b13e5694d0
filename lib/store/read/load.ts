/** Plans one node of a read, and loads documents as the plan says. */
import { withDiscriminators } from '../../catalog/discriminators.js';
import type { Resource } from '../../catalog/types.js';
import { recordOfLoaded, type LoadedRecord } from '../../plan/loaded-record.js';
import type { ReadNode, Selection } from '../../plan/read.js';
import type { ErrorSource } from '../../spec.js';
import { mapInTurns } from '../../turns.js';
import { resolveRelatedAccess } from '../access/related-access.js';
import type { Budget } from '../budget.js';
import { findDocuments, findRecords, type Find } from '../db/find.js';
import type { ReadQuery, ScopedQuery } from '../db/scoped-query.js';
import type { Attempt, OperationState } from '../state.js';
import { planQuery, type PlannerInput, type QueryPlan } from './planner.js';

/** Asks the rules of the types that the node's filter and sort reach, and then plans it. */
export async function prepareQuery(
  state: OperationState,
  scoped: ReadQuery,
  node: ReadNode,
  selection: Selection,
  options?: Pick<PlannerInput, 'byId' | 'storedOrder'>,
): Promise<QueryPlan> {
  const access = await resolveRelatedAccess(state, scoped.resource, node, scoped.action);
  return planQuery({
    scoped,
    access,
    node,
    selection,
    pagination: state.catalog.settings.pagination,
    ...options,
  });
}

/** `find.paths` are loaded besides the plan's. Call `runAfterReadHooks` with the records that are returned. */
export async function loadRecords(
  attempt: Attempt,
  { scoped, hydrate, paths }: QueryPlan,
  find: Find,
): Promise<LoadedRecord[]> {
  if (!hydrate)
    return findRecords(attempt, scoped, { ...find, paths: paths && [...paths, ...(find.paths ?? [])] });
  return mapInTurns(await findDocuments(attempt, scoped, find), (each) =>
    recordOfLoaded(scoped.resource, each),
  );
}

function isJoinedOn({ joinPaths, relationships }: Resource, path: string): boolean {
  return joinPaths.has(path) || [...relationships.values()].some((each) => each.path === path);
}

/**
 * Finds records that are joined or sorted on, and not shown. `count` tells whether the limit was reached: it includes
 * the documents that a `post('find')` hook dropped.
 */
export async function findCounting(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Find,
): Promise<{ records: LoadedRecord[]; count: number }> {
  const types = withDiscriminators(scoped.resource);
  const joinPaths = find.paths?.filter((path) => types.some((type) => isJoinedOn(type, path)));
  let count = 0;
  const records = await findRecords(attempt, scoped, {
    ...find,
    joinPaths,
    unrendered: true,
    onFound: (found) => (count = found),
  });
  return { records, count: Math.max(count, records.length) };
}

/** Finds records that are all held in memory, to be joined or sorted on. `budget` is of `limits.relatedIds`. */
export async function findWithinBudget(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Find,
  budget: Budget,
  source?: ErrorSource,
): Promise<LoadedRecord[]> {
  const { records, count } = await findCounting(attempt, scoped, { ...find, limit: budget.left + 1 });
  budget.spend(count, source);
  return records;
}

/** Whether more than `count` documents match. MongoDB stops at the first that is too many, and sends only that one. */
export async function hasMoreThan(
  attempt: Attempt,
  scoped: ScopedQuery,
  { where, collate }: Pick<Find, 'where' | 'collate'>,
  count: number,
): Promise<boolean> {
  return (
    (await findCounting(attempt, scoped, { where, collate, paths: [], skip: count, limit: 1 })).count > 0
  );
}

/** Up to this many, loading is how to find out whether there are too many. */
const shortList = 1000;

/** As `findWithinBudget`, where passing the budget is likely. For a long list, it first asks whether it would. */
export async function findIfFew(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Find,
  budget: Budget,
  source?: ErrorSource,
): Promise<LoadedRecord[]> {
  if (budget.left <= shortList) return findWithinBudget(attempt, scoped, find, budget, source);
  const { records, count } = await findCounting(attempt, scoped, { ...find, limit: shortList + 1 });
  if (count <= shortList) {
    budget.spend(count, source);
    return records;
  }
  if (await hasMoreThan(attempt, scoped, find, budget.left)) throw budget.error(source);
  return findWithinBudget(attempt, scoped, find, budget, source);
}
