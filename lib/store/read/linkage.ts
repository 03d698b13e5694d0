/**
 * What a relationship reads as for one caller. A link to something that does not exist for them is left out.
 */
import { referenceForms } from '../../bson/id-forms.js';
import { convertKeys } from '../../bson/scalars.js';
import type { InverseRelationship, Relationship, StoredRelationship } from '../../catalog/types.js';
import { overLimit } from '../../errors.js';
import type { Snapshot } from '../../plan/loaded-record.js';
import type { Link } from '../../plan/result.js';
import type { ErrorSource } from '../../spec.js';
import { isOpen, scoped } from '../access/read-access.js';
import { collectionOf, optionsFor, readAll } from '../db/commands.js';
import { forPipeline } from '../db/count.js';
import { effectiveFilter, findStored, type Find } from '../db/find.js';
import type { Source } from '../db/scoped-query.js';
import { mapSteps, type Work } from '../state.js';
import {
  groupInverse,
  inverseConditions,
  join,
  joinText,
  localValues,
  storedLinks,
  type Edge,
  type Holder,
} from './join.js';

/** Finds stored values that are held in memory to be joined or sorted on, within `limits.relatedIds`. */
export async function findHeld(
  work: Work,
  source: Source,
  find: Find,
  at?: ErrorSource,
): Promise<Snapshot[]> {
  const max = work.catalog.settings.limits.relatedIds;
  const found = await findStored(work, source, { ...find, limit: Math.max(0, max - work.relatedIds) + 1 });
  work.relatedIds += found.length;
  if (work.relatedIds > max)
    throw overLimit('Too many related resources match. Narrow the request', 'relatedIds', max, at);
  return found;
}

/** Whether the stored ids are the linkage, with nothing to ask the database. */
export function isPlainLinkage(relationship: Relationship): relationship is StoredRelationship {
  return relationship.kind === 'stored' && relationship.targets.every(isOpen);
}

export function plainLinkage(relationship: StoredRelationship, holder: Holder): Link[] {
  const links: Link[] = [];
  for (const { target, id } of storedLinks(relationship, holder))
    if (target) links.push({ resource: target, id });
  // Most lists are short and have no repeats, and a set for each would cost more than rendering them.
  const mayRepeat =
    links.length > 8 || links.some((link, index) => links.findIndex(({ id }) => id === link.id) < index);
  return mayRepeat
    ? [...new Map(links.map((link) => [`${link.resource.type} ${link.id}`, link])).values()]
    : links;
}

/** The linkage of each edge, with one query for each type that has to be asked. */
export async function checkedLinkage(work: Work, edges: Edge[]): Promise<Map<Edge, Link[]>> {
  return join(work, edges, async (target, find) => {
    const source = await scoped(work, target, 'read');
    // The links that documents store are bounded by the documents; the members of an inverse are not.
    return find.sort ? findHeld(work, source, find) : findStored(work, source, find);
  });
}

export async function linkageOf(work: Work, from: Holder, relationship: Relationship): Promise<Link[]> {
  if (isPlainLinkage(relationship)) return plainLinkage(relationship, from);
  const edge = { from, relationship };
  return (await checkedLinkage(work, [edge])).get(edge) ?? [];
}

/** The size of an inverse relationship for each edge, counted in the database. */
export async function countMembers<T extends { from: Holder; relationship: InverseRelationship }>(
  work: Work,
  edges: T[],
): Promise<Map<T, number>> {
  const counts = new Map<T, number>();
  await mapSteps(work, groupInverse(edges), async (group) => {
    const relationship = group[0]?.relationship;
    if (!relationship) return;
    const {
      targets: [target],
      foreign,
    } = relationship;
    const where = await inverseConditions(
      work,
      relationship,
      group.map(({ from }) => from),
    );
    const filter = await effectiveFilter(work, await scoped(work, target, 'read'), { where });
    const value = `$${foreign.path}`;
    const keys = group.flatMap(({ from }) => localValues(relationship, from));
    const wanted = referenceForms(target.model.base, convertKeys(foreign.scalar, keys));
    const textOf = (each: unknown): string => joinText(relationship, each);
    // Grouping by the whole set of values counts a document once, however many of a holder's values it has.
    const values = {
      $setIntersection: [{ $cond: [{ $isArray: value }, value, [value]] }, { $literal: wanted }],
    };
    const pipeline = [
      { $match: await forPipeline(work, target, filter) },
      { $group: { _id: values, count: { $sum: 1 } } },
    ];
    const options = await optionsFor(work, target);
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
