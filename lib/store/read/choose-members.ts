/** Chooses the members that a shaped include has for each parent, by their ids alone. */
import { totalOrder } from '../../bson/order.js';
import type { Filter } from '../../bson/types.js';
import type { InverseRelationship, Resource } from '../../catalog/types.js';
import { isSortOnArrays } from '../../mongoose/errors.js';
import { referenceValues, type JoinKey } from '../../plan/join.js';
import type { LoadedRecord } from '../../plan/loaded-record.js';
import type { ErrorSource } from '../../spec.js';
import { Budget } from '../budget.js';
import { findFirstMembers } from '../db/first-members.js';
import type { Attempt } from '../state.js';
import { follow, groupEdges, memberConditions, type Edge } from './follow.js';
import { findWithinBudget } from './load.js';
import { canPageInDatabase, type QueryPlan } from './planner.js';
import { pathsFor, sortRecords } from './sort-values.js';

/** A planned node, with the look-ups of its filter done. */
export interface MemberQuery {
  plan: QueryPlan;
  where: Filter[];
  source: ErrorSource;
}

/** All the members of each edge that match, with only their ids and sort values. */
export async function findMembers(
  attempt: Attempt,
  edges: Edge[],
  queryFor: (target: Resource) => Promise<MemberQuery>,
): Promise<LoadedRecord[][]> {
  const budget = new Budget(attempt.catalog, 'relatedIds');
  const followed = await follow(attempt, edges, async (target, { where: conditions, paths, sort }) => {
    const { plan, where, source } = await queryFor(target);
    const find = {
      where: [...conditions, ...where],
      paths: [...paths, ...plan.sort.flatMap(pathsFor)],
      sort: plan.sort.length ? undefined : sort,
      collate: plan.collate,
    };
    return findWithinBudget(attempt, plan.scoped, find, budget, source);
  });
  return followed.map(({ members }) => members);
}

async function chooseInMemory(
  attempt: Attempt,
  edges: Edge[],
  query: MemberQuery,
  limit: number,
): Promise<unknown[][]> {
  const members = await findMembers(attempt, edges, () => Promise.resolve(query));
  if (query.plan.sort.length) {
    const { items } = await sortRecords(attempt, query.plan, [...new Set(members.flat())]);
    const places = new Map(items.map(({ key }, index) => [key, index]));
    const placeOf = ({ stored }: LoadedRecord): number => places.get(stored._id) ?? 0;
    for (const records of members) records.sort((one, other) => placeOf(one) - placeOf(other));
  }
  return members.map((records) => records.slice(0, limit).map(({ stored }) => stored._id));
}

async function chooseInDatabase(
  attempt: Attempt,
  edges: Edge[],
  { plan, where }: MemberQuery,
  limit: number,
): Promise<unknown[][] | undefined> {
  const { groups, slotsByEdge } = await groupEdges(edges);
  // The members of a parent with several keys would have to be merged.
  if (slotsByEdge.some(({ length }) => length > 1)) return undefined;
  const idsByKey = new Map<JoinKey | undefined, unknown[] | undefined>();
  for (const { edge, target, slots } of groups) {
    const { foreign, order } = edge.relationship as InverseRelationship;
    const keys = [...slots.values()];
    const [anyKey = {}, ...conditions] = await memberConditions(attempt, edge, target, keys);
    const found = await findFirstMembers(attempt, plan.scoped, {
      where: [...conditions, ...where],
      anyKey,
      path: foreign.path,
      keys: keys.map(({ value }) => referenceValues(target, foreign, [value])),
      sort: totalOrder(plan.sort.length ? plan.sort : order),
      limit,
      collate: plan.collate,
    });
    if (!found) return undefined;
    for (const [index, key] of keys.entries()) idsByKey.set(key, found[index]);
  }
  return slotsByEdge.map(([key]) => idsByKey.get(key) ?? []);
}

/** The `_id`s of the first `limit` members of each edge, in the order of the plan's sort or else of the relationship. */
export async function chooseMembers(
  attempt: Attempt,
  edges: Edge[],
  query: MemberQuery,
  limit = Infinity,
): Promise<unknown[][]> {
  const relationships = new Set(edges.map(({ relationship }) => relationship));
  if (limit < Infinity && [...relationships].every((each) => canPageInDatabase(query.plan, each))) {
    try {
      const chosen = await chooseInDatabase(attempt, edges, query, limit);
      if (chosen) return chosen;
    } catch (error) {
      if (!isSortOnArrays(error)) throw error;
    }
  }
  return chooseInMemory(attempt, edges, query, limit);
}
