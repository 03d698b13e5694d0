/** Follows relationships from many documents at once, with one query for each type they lead to. */
import { byIds } from '../../bson/filters.js';
import { referenceForms } from '../../bson/id-forms.js';
import { copyPlain, isList, isPlainObject, own, toJson, valuesAt } from '../../bson/json.js';
import { totalOrder, type Sort } from '../../bson/order.js';
import { convertKeys, keyText, parseId } from '../../bson/scalars.js';
import type { Filter } from '../../bson/types.js';
import type { InverseRelationship, Relationship, Resource, StoredRelationship } from '../../catalog/types.js';
import { castFilter } from '../../mongoose/query.js';
import { isModel } from '../../mongoose/schema.js';
import type { LoadedRecord } from '../../plan/loaded-record.js';
import type { ResourceRef } from '../../plan/result.js';
import { forSubtype } from '../access/read-access.js';
import { withoutCollation, withoutDefaultCollation } from '../db/collation.js';
import { byIdForms } from '../db/find.js';
import { mapSteps, type OperationState } from '../state.js';

export type JoinSource = Pick<LoadedRecord, 'stored' | 'document'>;

export interface StoredRef {
  /** Undefined when it leads to no served model. */
  target: Resource | undefined;
  id: string;
  /** As stored. */
  value: unknown;
  /** The stored name of the target's model, for a polymorphic relationship. */
  modelName?: unknown;
}

type JoinPath = InverseRelationship['foreign'];

export interface Edge {
  from: JoinSource;
  relationship: Relationship;
  /** Left by `join`: each resource that the holder stores a link to, once, whether or not it was found. */
  linked?: ResourceRef[];
}

/** Loads documents of `target`. `paths` are those that the join itself needs. */
export type Load<T> = (
  target: Resource,
  find: { where: Filter[]; paths: string[]; sort?: Sort },
) => Promise<T[]>;

function targetNamed({ targets }: StoredRelationship, name: unknown): Resource | undefined {
  return targets.find(({ model }) => (isModel(name) ? model === name : model.modelName === name));
}

function modelNames(
  { refPath, dynamicRef }: StoredRelationship,
  { stored, document }: JoinSource,
): unknown[] | undefined {
  if (refPath) return valuesAt(stored, refPath);
  if (!dynamicRef) return undefined;
  try {
    return [document && dynamicRef(document)].flat();
  } catch {
    // An old document may lack what the function reads.
    return [];
  }
}

/**
 * What a document stores in a relationship, in order. An entry that can be no id of its target, such as null,
 * has no `target`.
 */
export function storedRefs(relationship: StoredRelationship, holder: JoinSource): StoredRef[] {
  const stored = own(holder.stored, relationship.path);
  if (stored === undefined || stored === null || (isList(stored) && !relationship.many)) return [];
  const names = modelNames(relationship, holder);
  const refs: StoredRef[] = [];
  const values = isList(stored) ? stored : [stored];
  for (let index = 0; index < values.length; index += 1) {
    const value = values[index] ?? null;
    const modelName = names && (names.length > 1 ? names[index] : names[0]);
    const target = names ? targetNamed(relationship, modelName) : relationship.targets[0];
    const fitting =
      value === null
        ? undefined
        : (target?.id.encode(value) ?? target?.id.encode(parseId(target.id, keyText(value))));
    if (fitting !== undefined) refs.push({ target, id: keyText(fitting), value, modelName });
    else if (!target || relationship.many)
      refs.push({ target: undefined, id: keyText(value), value, modelName });
  }
  return refs;
}

/** The condition that a path refers to one of the keys, in whatever form it stores them. */
export function refersTo({ model }: Resource, { path, scalar }: JoinPath, keys: unknown[]): Filter {
  return { [path]: { $in: referenceForms(model.base, convertKeys(scalar, keys)) } };
}

/** A value that an inverse is joined on, as text that is the same for each of its stored forms. */
export function joinText({ foreign: { scalar } }: InverseRelationship, value: unknown): string {
  return keyText(typeof value === 'string' ? (scalar?.decode(value) ?? value) : value);
}

export function keysOf(target: Resource, ids: Iterable<string>): unknown[] {
  return [...ids].map((id) => target.id.decode(id)).filter((key) => key !== undefined);
}

export function localValues({ local }: InverseRelationship, { stored }: JoinSource): unknown[] {
  return valuesAt(stored, local.path).filter((value) => value !== null);
}

/** The `match` of a populate virtual, as conditions on its target. */
export function matchConditions({ match, targets }: InverseRelationship, holder?: JoinSource): Filter[] {
  const filter =
    typeof match === 'function' ? holder?.document && match.call(holder.document, holder.document) : match;
  return isPlainObject(filter) && Object.keys(filter).length
    ? [castFilter(targets[0].model, copyPlain(filter))]
    : [];
}

/** Being in an inverse tells a document's foreign field, so one that hides that field from the caller is in none. */
async function foreignFieldConditions(
  state: OperationState,
  { foreignGuards, targets }: InverseRelationship,
): Promise<Filter[]> {
  const { canRead } = state.caller;
  const conditions: Filter[] = [];
  for (const { resource, field } of foreignGuards) {
    const uncollated =
      resource.collation || resource.features.findHooks ? withoutCollation : withoutDefaultCollation;
    const limits = canRead(field) ? (canRead.where?.get(field) ?? []) : [byIds([])];
    const exact = await mapSteps(state, limits, (filter) => uncollated(state, resource, filter));
    conditions.push(...(resource === targets[0] ? exact : forSubtype(resource, exact)));
  }
  return conditions;
}

/** The conditions for being a member of an inverse relationship of any of the holders. */
export async function inverseConditions(
  state: OperationState,
  relationship: InverseRelationship,
  holders: JoinSource[],
): Promise<Filter[]> {
  const { foreign } = relationship;
  const values = new Map(
    holders.flatMap((holder) => localValues(relationship, holder)).map((value) => [keyText(value), value]),
  );
  return [
    refersTo(relationship.targets[0], foreign, [...values.values()]),
    ...matchConditions(relationship, holders[0]),
    ...(await foreignFieldConditions(state, relationship)),
  ];
}

/**
 * Groups edges by the query that serves them. Only a `match` function that differs between documents splits
 * one.
 */
export function groupInverse<T extends { from: JoinSource; relationship: InverseRelationship }>(
  edges: T[],
): T[][] {
  const constant = new Map<Relationship, string>();
  const groups = new Map<string, T[]>();
  for (const edge of edges) {
    const { from, relationship } = edge;
    const { targets, local, foreign, order, match } = relationship;
    const key =
      constant.get(relationship) ??
      JSON.stringify([
        targets[0].type,
        local.path,
        foreign.path,
        order,
        toJson(matchConditions(relationship, from)),
      ]);
    if (typeof match !== 'function') constant.set(relationship, key);
    const group = groups.get(key) ?? [];
    groups.set(key, group);
    group.push(edge);
  }
  return [...groups.values()];
}

type Found<T> = Map<Edge, T[]>;

/** A resource that is linked to. All the edges that lead to it share this one object. */
interface Wanted<T> extends ResourceRef {
  key: unknown;
  item: T | undefined;
  /** The last edge that led here, which tells a repeated link. */
  last: Edge | undefined;
}

/** The distinct links of an edge. Those that no edge had before are added to `byType`. */
function gatherLinks<T>(edge: Edge, byType: Map<Resource, Map<string, Wanted<T>>>): Wanted<T>[] | undefined {
  if (edge.relationship.kind !== 'stored') return undefined;
  const refs: Wanted<T>[] = [];
  for (const { target, id, value } of storedRefs(edge.relationship, edge.from)) {
    if (!target) continue;
    let byId = byType.get(target);
    if (!byId) byType.set(target, (byId = new Map<string, Wanted<T>>()));
    let ref = byId.get(id);
    if (!ref) {
      const isKey = target.id.name === 'ObjectId' && value instanceof target.model.base.mongo.ObjectId;
      const key = isKey ? value : target.id.decode(id);
      byId.set(id, (ref = { resource: target, id, key, item: undefined, last: undefined }));
    }
    if (ref.last !== edge) refs.push(ref);
    ref.last = edge;
  }
  return refs;
}

async function joinStored<T extends LoadedRecord>(
  state: OperationState,
  edges: Edge[],
  load: Load<T>,
  found: Found<T>,
): Promise<void> {
  const byType = new Map<Resource, Map<string, Wanted<T>>>();
  const gathered = edges.map((edge) => ({ edge, refs: gatherLinks(edge, byType) }));
  await mapSteps(state, [...byType], async ([target, byId]) => {
    const keys = [...byId.values()].map(({ key }) => key).filter((key) => key !== undefined);
    for (const item of await load(target, { where: [byIdForms(target, keys)], paths: [] })) {
      const ref = byId.get(item.id);
      if (ref) ref.item = item;
    }
  });
  for (const { edge, refs } of gathered) {
    edge.linked = refs;
    if (refs)
      found.set(
        edge,
        refs.map(({ item }) => item).filter((item) => item !== undefined),
      );
  }
}

async function joinInverse<T extends LoadedRecord>(
  state: OperationState,
  edges: (Edge & { relationship: InverseRelationship })[],
  load: Load<T>,
  found: Found<T>,
): Promise<void> {
  const relationship = edges[0]?.relationship;
  if (!relationship) return;
  const { targets, foreign, order } = relationship;
  const waiting = new Map<string, Edge[]>();
  for (const edge of edges) {
    found.set(edge, []);
    for (const text of new Set(
      localValues(relationship, edge.from).map((value) => joinText(relationship, value)),
    )) {
      const list = waiting.get(text) ?? [];
      waiting.set(text, list);
      list.push(edge);
    }
  }
  if (waiting.size === 0) return;

  const sort = totalOrder(order);
  const where = await inverseConditions(
    state,
    relationship,
    edges.map(({ from }) => from),
  );
  for (const item of await load(targets[0], { where, paths: [foreign.path], sort })) {
    for (const edge of valuesAt(item.stored, foreign.path).flatMap(
      (value) => waiting.get(joinText(relationship, value)) ?? [],
    )) {
      const members = found.get(edge) ?? [];
      if (members.at(-1) !== item && (edge.relationship.many || members.length === 0)) members.push(item);
    }
  }
}

/** What each edge leads to, in the relationship's order. */
export async function join<T extends LoadedRecord>(
  state: OperationState,
  edges: Edge[],
  load: Load<T>,
): Promise<Found<T>> {
  const found: Found<T> = new Map();
  await joinStored(state, edges, load, found);
  const inverse = edges.filter(
    (edge): edge is Edge & { relationship: InverseRelationship } => edge.relationship.kind === 'inverse',
  );
  await mapSteps(state, groupInverse(inverse), (group) => joinInverse(state, group, load, found));
  return found;
}
