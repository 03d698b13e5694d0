/** Follows relationships from many documents at once, with one query for each type that they lead to. */
import { byIds } from '../../bson/filters.js';
import type { Sort } from '../../bson/order.js';
import type { Filter } from '../../bson/types.js';
import { canQueryDriver } from '../../catalog/shortcuts.js';
import type { InverseRelationship, Relationship, Resource } from '../../catalog/types.js';
import { joinOf, type JoinKey } from '../../plan/join.js';
import type { LoadedRecord } from '../../plan/loaded-record.js';
import type { JoinSource } from '../../plan/stored-refs.js';
import { giveWay, isTurnOver, mapInTurns } from '../../turns.js';
import { forSubtype } from '../access/read-access.js';
import { withoutCollation, withoutDefaultCollation } from '../db/collation.js';
import { mapQueries } from '../db/session.js';
import { weights } from '../memory/weights.js';
import type { Attempt } from '../state.js';

/** One relationship of one document. */
export interface Edge {
  from: JoinSource;
  relationship: Relationship;
}

/** Loads documents of `target`. `paths` are those that the join itself needs. */
export type Load = (
  target: Resource,
  find: { where: Filter[]; paths: string[]; sort?: Sort },
) => Promise<LoadedRecord[]>;

/** A key, shared by all the edges that have it, with the targets that were found for it. */
interface Slot extends JoinKey {
  records: LoadedRecord[];
}

/** The edges that one query serves. `edge` is any one of them. */
export interface JoinGroup {
  edge: Edge;
  target: Resource;
  slots: Map<string, Slot>;
}

/** Groups the keys of the edges by query, and gives the slots of each edge in the order of its keys. */
export async function groupEdges(edges: Edge[]): Promise<{ groups: JoinGroup[]; slotsByEdge: Slot[][] }> {
  const byQuery = new Map<string, Map<Resource, JoinGroup>>();
  const groups: JoinGroup[] = [];
  const slotsByEdge = await mapInTurns(edges, (edge) => {
    const join = joinOf(edge.relationship);
    const queryKey = join.queryKey(edge.from);
    let byTarget = byQuery.get(queryKey);
    if (!byTarget) byQuery.set(queryKey, (byTarget = new Map<Resource, JoinGroup>()));
    return join.localKeys(edge.from).map(({ resource, id, value }) => {
      let group = byTarget.get(resource);
      if (!group) {
        byTarget.set(resource, (group = { edge, target: resource, slots: new Map() }));
        groups.push(group);
      }
      let slot = group.slots.get(id);
      if (!slot) group.slots.set(id, (slot = { resource, id, value, records: [] }));
      return slot;
    });
  });
  return { groups, slotsByEdge };
}

/** Membership of an inverse reveals the target's foreign field. So `readableWhere` on that field limits the members. */
async function foreignFieldConditions(
  attempt: Attempt,
  { foreignGuards, targets }: InverseRelationship,
): Promise<Filter[]> {
  const { canRead } = attempt.caller;
  const conditions: Filter[] = [];
  for (const { resource, field } of foreignGuards) {
    const uncollated =
      resource.collation || !canQueryDriver(resource) ? withoutCollation : withoutDefaultCollation;
    const limits = canRead(field) ? (canRead.where?.get(field) ?? []) : [byIds([])];
    const exact = await mapQueries(attempt, limits, (filter) => uncollated(attempt, resource, filter));
    conditions.push(...(resource === targets[0] ? exact : forSubtype(resource, exact)));
  }
  return conditions;
}

/** What a member of a relationship must match besides a key. `from` is needed if its `match` is a function. */
export async function conditionsBesideKeys(
  attempt: Attempt,
  relationship: Relationship,
  from?: JoinSource,
): Promise<Filter[]> {
  const guards = relationship.kind === 'inverse' ? await foreignFieldConditions(attempt, relationship) : [];
  return [...joinOf(relationship).conditions(from), ...guards];
}

/** The conditions on the documents of `target` that these keys of a relationship lead to. */
export async function memberConditions(
  attempt: Attempt,
  { from, relationship }: Edge,
  target: Resource,
  keys: JoinKey[],
): Promise<Filter[]> {
  await giveWay();
  const others =
    relationship.kind === 'inverse' ? await conditionsBesideKeys(attempt, relationship, from) : [];
  return [joinOf(relationship).matchTargets(target, keys), ...others];
}

export interface Followed {
  /** What the edge joins on, whether or not a target was found. For a reference, these are the stored links. */
  keys: JoinKey[];
  /** In the order of the relationship. */
  members: LoadedRecord[];
}

/** What each edge leads to, in the order of `edges`. */
export async function follow(attempt: Attempt, edges: Edge[], load: Load): Promise<Followed[]> {
  await attempt.memory.reserve(edges.length * weights.edge);
  const { groups, slotsByEdge } = await groupEdges(edges);
  const positions = new Map<LoadedRecord, number>();
  await mapQueries(attempt, groups, async ({ edge, target, slots }) => {
    const join = joinOf(edge.relationship);
    const { sort, foreignPaths: paths } = join;
    await attempt.memory.reserve(slots.size * weights.slot);
    const where = await memberConditions(attempt, edge, target, [...slots.values()]);
    for (const record of await load(target, sort ? { where, paths, sort } : { where, paths })) {
      if (isTurnOver()) await giveWay();
      if (sort) positions.set(record, positions.size);
      for (const id of join.foreignKeys(record)) slots.get(id)?.records.push(record);
    }
  });

  // Edges that share a key each get all its members.
  let memberCount = 0;
  for (const keys of slotsByEdge) for (const { records } of keys) memberCount += records.length;
  await attempt.memory.reserve(memberCount * weights.member);

  const byPosition = (one: LoadedRecord, other: LoadedRecord): number =>
    (positions.get(one) ?? 0) - (positions.get(other) ?? 0);
  return mapInTurns(edges, ({ relationship }, index) => {
    const keys = slotsByEdge[index] ?? [];
    if (relationship.kind === 'stored')
      return {
        keys,
        members: keys.map(({ records }) => records.at(-1)).filter((each) => each !== undefined),
      };
    // A target that has several of the owner's values is a member once.
    const members = [...new Set(keys.flatMap(({ records }) => records))].sort(byPosition);
    return { keys, members: relationship.many ? members : members.slice(0, 1) };
  });
}
