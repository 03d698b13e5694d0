/** The linkage and the size of relationships, for one caller. A target outside their scope is left out. */
import type { Filter } from '../../bson/types.js';
import { storedIdsAreLinkage } from '../../catalog/shortcuts.js';
import type { InverseRelationship, Relationship, Resource } from '../../catalog/types.js';
import { joinOf, referenceValues, type JoinKey } from '../../plan/join.js';
import type { ResourceRef } from '../../plan/result.js';
import type { JoinSource } from '../../plan/stored-refs.js';
import { applyScope } from '../access/read-access.js';
import { Budget } from '../budget.js';
import { countByValues, type ValueCount } from '../db/count.js';
import { findRecords } from '../db/find.js';
import type { ScopedQuery } from '../db/scoped-query.js';
import { mapQueries } from '../db/session.js';
import type { Attempt, OperationState } from '../state.js';
import { follow, groupEdges, memberConditions, type Edge } from './follow.js';
import { findWithinBudget } from './load.js';

/**
 * The linkage of each edge, in the order of `edges`. It takes one query for each type that may hide a target from
 * the caller.
 */
export async function readLinkages(state: OperationState, edges: Edge[]): Promise<ResourceRef[][]> {
  const budget = new Budget(state.catalog, 'relatedIds');
  const unchecked = edges.filter(({ relationship }) => !storedIdsAreLinkage(relationship));
  const checked = await follow(state, unchecked, async (target, find) => {
    const scoped = await applyScope(state, target, 'read');
    // The size of a document bounds the references that it stores. Nothing bounds the members of an inverse.
    return find.sort ? findWithinBudget(state, scoped, find, budget) : findRecords(state, scoped, find);
  });
  let next = 0;
  return edges.map((edge) =>
    edge === unchecked[next]
      ? (checked[next++]?.members ?? [])
      : joinOf(edge.relationship).localKeys(edge.from),
  );
}

export async function readRefs(
  state: OperationState,
  from: JoinSource,
  relationship: Relationship,
): Promise<ResourceRef[]> {
  return (await readLinkages(state, [{ from, relationship }]))[0] ?? [];
}

/** The query on a target, and the conditions of a client's filter on it. */
export type QueryFor = (target: Resource) => Promise<{ scoped: ScopedQuery; where: Filter[] }>;

/** The number of members of each edge of an inverse, in the order of `edges`, counted in MongoDB. */
export async function countMembers(state: Attempt, edges: Edge[], queryFor: QueryFor): Promise<number[]> {
  const { groups, slotsByEdge } = await groupEdges(edges);
  const hasOneKeyEach = slotsByEdge.every(({ length }) => length <= 1);
  const totals = new Map<JoinKey | undefined, ValueCount[]>();
  await mapQueries(state, groups, async ({ edge, target, slots }) => {
    const { foreign } = edge.relationship as InverseRelationship;
    const keys = [...slots.values()];
    const conditions = await memberConditions(state, edge, target, keys);
    const values = referenceValues(
      target,
      foreign,
      keys.map(({ value }) => value),
    );
    const { scoped, where } = await queryFor(target);
    const find = { where: [...conditions, ...where], collate: where.length > 0 };
    const apart =
      hasOneKeyEach &&
      foreign.scalar?.name === 'ObjectId' &&
      keys.every(({ id }) => /^[\da-f]{24}$/.test(id));
    for (const total of await countByValues(state, scoped, find, { path: foreign.path, values, apart })) {
      for (const value of total._id) {
        const key = slots.get(joinOf(edge.relationship).keyId(value));
        totals
          .set(key, totals.get(key) ?? [])
          .get(key)
          ?.push(total);
      }
    }
  });
  return slotsByEdge.map((keys) =>
    [...new Set(keys.flatMap((key) => totals.get(key) ?? []))].reduce((sum, { count }) => sum + count, 0),
  );
}
