/**
 * What a relationship reads as for one caller. A link to something that does not exist for them is left out.
 */
import { referenceForms } from '../../bson/id-forms.js';
import { convertKeys } from '../../bson/scalars.js';
import type { InverseRelationship, Relationship, StoredRelationship } from '../../catalog/types.js';
import { overLimit } from '../../errors.js';
import type { LoadedRecord } from '../../plan/loaded-record.js';
import type { ResourceRef } from '../../plan/result.js';
import type { ErrorSource } from '../../spec.js';
import { applyScope, isOpen } from '../access/read-access.js';
import { collectionOf, optionsFor, readAll } from '../db/commands.js';
import { forPipeline } from '../db/count.js';
import { effectiveFilter, findRecords, type Find } from '../db/find.js';
import type { ScopedQuery } from '../db/scoped-query.js';
import { mapSteps, type OperationState } from '../state.js';
import {
  groupInverse,
  inverseConditions,
  join,
  joinText,
  localValues,
  storedRefs,
  type Edge,
  type JoinSource,
} from './join.js';

/** Finds stored values that are held in memory to be joined or sorted on, within `limits.relatedIds`. */
export async function findWithinBudget(
  state: OperationState,
  scoped: ScopedQuery,
  find: Find,
  at?: ErrorSource,
): Promise<LoadedRecord[]> {
  const max = state.catalog.settings.limits.relatedIds;
  const found = await findRecords(state, scoped, { ...find, limit: Math.max(0, max - state.relatedIds) + 1 });
  state.relatedIds += found.length;
  if (state.relatedIds > max)
    throw overLimit('Too many related resources match. Narrow the request', 'relatedIds', max, at);
  return found;
}

/** Whether the stored ids are the linkage, with nothing to ask the database. */
export function isPlainLinkage(relationship: Relationship): relationship is StoredRelationship {
  return relationship.kind === 'stored' && relationship.targets.every(isOpen);
}

export function plainLinkage(relationship: StoredRelationship, holder: JoinSource): ResourceRef[] {
  const refs: ResourceRef[] = [];
  for (const { target, id } of storedRefs(relationship, holder))
    if (target) refs.push({ resource: target, id });
  // Most lists are short and have no repeats, and a set for each would cost more than rendering them.
  const mayRepeat =
    refs.length > 8 || refs.some((ref, index) => refs.findIndex(({ id }) => id === ref.id) < index);
  return mayRepeat ? [...new Map(refs.map((ref) => [`${ref.resource.type} ${ref.id}`, ref])).values()] : refs;
}

/** The linkage of each edge, with one query for each type that has to be asked. */
export async function checkedLinkage(
  state: OperationState,
  edges: Edge[],
): Promise<Map<Edge, ResourceRef[]>> {
  return join(state, edges, async (target, find) => {
    const scoped = await applyScope(state, target, 'read');
    // The links that documents store are bounded by the documents; the members of an inverse are not.
    return find.sort ? findWithinBudget(state, scoped, find) : findRecords(state, scoped, find);
  });
}

export async function readRefs(
  state: OperationState,
  from: JoinSource,
  relationship: Relationship,
): Promise<ResourceRef[]> {
  if (isPlainLinkage(relationship)) return plainLinkage(relationship, from);
  const edge = { from, relationship };
  return (await checkedLinkage(state, [edge])).get(edge) ?? [];
}

/** The size of an inverse relationship for each edge, counted in the database. */
export async function countMembers<T extends { from: JoinSource; relationship: InverseRelationship }>(
  state: OperationState,
  edges: T[],
): Promise<Map<T, number>> {
  const counts = new Map<T, number>();
  await mapSteps(state, groupInverse(edges), async (group) => {
    const relationship = group[0]?.relationship;
    if (!relationship) return;
    const {
      targets: [target],
      foreign,
    } = relationship;
    const where = await inverseConditions(
      state,
      relationship,
      group.map(({ from }) => from),
    );
    const filter = await effectiveFilter(state, await applyScope(state, target, 'read'), { where });
    const value = `$${foreign.path}`;
    const keys = group.flatMap(({ from }) => localValues(relationship, from));
    const wanted = referenceForms(target.model.base, convertKeys(foreign.scalar, keys));
    const textOf = (each: unknown): string => joinText(relationship, each);
    // Grouping by the whole set of values counts a document once, however many of a holder's values it has.
    const values = {
      $setIntersection: [{ $cond: [{ $isArray: value }, value, [value]] }, { $literal: wanted }],
    };
    const pipeline = [
      { $match: await forPipeline(state, target, filter) },
      { $group: { _id: values, count: { $sum: 1 } } },
    ];
    const options = await optionsFor(state, target);
    const totals = await readAll(
      collectionOf(target).aggregate<{ _id: unknown[]; count: number }>(pipeline, options),
    );

    const byValue = new Map<string, typeof totals>();
    for (const total of totals) {
      for (const text of total._id.map(textOf)) byValue.set(text, [...(byValue.get(text) ?? []), total]);
    }
    for (const edge of group) {
      const own = new Set(
        localValues(relationship, edge.from).flatMap((each) => byValue.get(textOf(each)) ?? []),
      );
      counts.set(
        edge,
        [...own].reduce((sum, { count }) => sum + count, 0),
      );
    }
  });
  return counts;
}
