/** One description of a join, for references and populate virtuals alike. It builds filters, and sends none. */
import { byIds } from '../bson/filters.js';
import { idForms, referenceForms } from '../bson/id-forms.js';
import { copyPlain, isPlainObject, toJson, valuesAt } from '../bson/json.js';
import { totalOrder, type Sort } from '../bson/order.js';
import { convertKeys, keyText } from '../bson/scalars.js';
import type { Filter } from '../bson/types.js';
import type { InverseRelationship, Relationship, Resource, StoredRelationship } from '../catalog/types.js';
import { castFilter } from '../mongoose/query.js';
import type { LoadedRecord } from './loaded-record.js';
import type { ResourceRef } from './result.js';
import { shownRefs, type JoinSource } from './stored-refs.js';

type JoinPath = InverseRelationship['foreign'];

/** A value that a document joins on. For a `ref` it is the linked resource; for a virtual, `id` is its local value. */
export interface JoinKey extends ResourceRef {
  /** As stored. */
  value: unknown;
}

/** How a relationship pairs its owner's values at a local path with its targets' values at a foreign path. */
export interface Join {
  /** The paths to load from the owner, and from the target. */
  localPaths: string[];
  foreignPaths: string[];
  /** The order of the members. Undefined is the order in which the owner stores them. */
  sort: Sort | undefined;
  /** The owner's distinct keys, in their stored order. */
  localKeys(owner: JoinSource): JoinKey[];
  /** A target's values as stored, and as the `id` of the keys that they match. */
  foreignValues(target: LoadedRecord): unknown[];
  foreignKeys(target: LoadedRecord): string[];
  /** A stored value as the `id` of a key. It is the same for an ObjectId and its text. */
  keyId(value: unknown): string;
  /** The targets that have one of the owners' keys. */
  matchTargets(target: Resource, keys: JoinKey[]): Filter;
  /** The owners that have one of the targets' values. */
  matchOwners(target: Resource, values: unknown[]): Filter;
  /** What a target must match besides: the `match` of a virtual. */
  conditions(owner?: JoinSource): Filter[];
  /** Owners that give the same text, and lead to the same type, can share one query. */
  queryKey(owner: JoinSource): string;
}

function distinct(keys: JoinKey[]): JoinKey[] {
  // Most lists are short and have no repeats, and a Map for each would cost more than rendering them.
  const mayRepeat =
    keys.length > 8 || keys.some((key, index) => keys.findIndex(({ id }) => id === key.id) < index);
  return mayRepeat ? [...new Map(keys.map((key) => [`${key.resource.type} ${key.id}`, key])).values()] : keys;
}

/** The stored values that a path may refer to these keys by: in its own type, as text, and in capitals. */
export function referenceValues({ model }: Resource, { scalar }: JoinPath, keys: unknown[]): unknown[] {
  return referenceForms(model.base, convertKeys(scalar, keys));
}

export function refersTo(resource: Resource, at: JoinPath, keys: unknown[]): Filter {
  return { [at.path]: { $in: referenceValues(resource, at, keys) } };
}

/** Whether the same position of a polymorphic to-many has the model's name at `refPath`, and one of the values. */
function pairedAt(path: string, refPath: string, modelName: string, values: unknown[] | undefined): Filter {
  const asArray = (field: string): unknown => ({
    $cond: [{ $isArray: `$${field}` }, `$${field}`, [`$${field}`]],
  });
  const [id, names] = [{ $arrayElemAt: [asArray(path), '$$this'] }, asArray(refPath)];
  const name = { $arrayElemAt: [names, { $cond: [{ $gt: [{ $size: names }, 1] }, '$$this', 0] }] };
  const isPair = {
    $and: [
      { $eq: [name, { $literal: modelName }] },
      values ? { $in: [id, { $literal: values }] } : { $ne: [id, null] },
    ],
  };
  return {
    $expr: { $anyElementTrue: [{ $map: { input: { $range: [0, { $size: asArray(path) }] }, in: isPair } }] },
  };
}

/** The documents that store a reference to one of these ids of `target`, or without `keys`, to any. */
export function storesAny(relationship: StoredRelationship, target: Resource, keys?: unknown[]): Filter {
  const { path, refPath, many, within } = relationship;
  const { modelName } = target.model;
  const values = keys && referenceValues(target, relationship, keys);
  const notNull = many ? { $elemMatch: { $ne: null } } : { $ne: null };
  // Through an array of subdocuments, `$ne` would have to hold for every item, and `$type` holds for any.
  const anything = within ? { $type: ['objectId', 'string', 'number', 'binData'] } : notNull;
  const ids = { [path]: values ? { $in: values } : anything };
  if (!refPath) return ids;
  return { ...ids, [refPath]: modelName, ...(many && pairedAt(path, refPath, modelName, values)) };
}

/** A `ref` or `refPath`: the owner stores the `_id` of its targets. */
function referenceJoin(relationship: StoredRelationship): Join {
  const { path, refPath } = relationship;
  return {
    localPaths: refPath ? [path, refPath] : [path],
    foreignPaths: [],
    sort: undefined,
    localKeys(owner) {
      const keys: JoinKey[] = [];
      for (const { target, id, value } of shownRefs(relationship, owner))
        if (target) keys.push({ resource: target, id, value });
      return distinct(keys);
    },
    foreignValues: ({ stored }) => [stored._id],
    foreignKeys: ({ id }) => [id],
    keyId: keyText,
    matchTargets(target, keys) {
      const { ObjectId } = target.model.base.mongo;
      const typed = keys.map(({ id, value }) =>
        target.id.name === 'ObjectId' && value instanceof ObjectId ? value : target.id.decode(id),
      );
      return byIds(
        idForms(
          target.model.base,
          typed.filter((key) => key !== undefined),
        ),
      );
    },
    matchOwners: (target, values) => storesAny(relationship, target, values),
    conditions: () => [],
    queryKey: () => '',
  };
}

/** A populate virtual: the targets store, at `foreignField`, what the owner has at `localField`. */
function virtualJoin({ local, foreign, order, match, targets: [resource] }: InverseRelationship): Join {
  const keyId = (value: unknown): string =>
    keyText(typeof value === 'string' ? (foreign.scalar?.decode(value) ?? value) : value);
  const keysOf = (values: unknown[]): JoinKey[] =>
    distinct(
      values.filter((value) => value !== null).map((value) => ({ resource, id: keyId(value), value })),
    );
  const valuesOf = (keys: JoinKey[]): unknown[] => keys.map(({ value }) => value);
  const conditions = (owner?: JoinSource): Filter[] => {
    const filter =
      typeof match === 'function' ? owner?.document && match.call(owner.document, owner.document) : match;
    return isPlainObject(filter) && Object.keys(filter).length
      ? [castFilter(resource.model, copyPlain(filter))]
      : [];
  };
  const queryKey = (owner: JoinSource): string =>
    JSON.stringify([local.path, foreign.path, order, toJson(conditions(owner))]);
  let constantKey: string | undefined;
  return {
    localPaths: [local.path],
    foreignPaths: [foreign.path],
    sort: totalOrder(order),
    localKeys: ({ stored }) => keysOf(valuesAt(stored, local.path)),
    foreignValues: ({ stored }) => valuesAt(stored, foreign.path),
    foreignKeys: ({ stored }) => valuesAt(stored, foreign.path).map(keyId),
    keyId,
    matchTargets: (target, keys) => refersTo(target, foreign, valuesOf(keys)),
    matchOwners: (target, values) => refersTo(target, local, valuesOf(keysOf(values))),
    conditions,
    queryKey: (owner) => (typeof match === 'function' ? queryKey(owner) : (constantKey ??= queryKey(owner))),
  };
}

const joins = new WeakMap<Relationship, Join>();

export function joinOf(relationship: Relationship): Join {
  let join = joins.get(relationship);
  if (!join) {
    join = relationship.kind === 'stored' ? referenceJoin(relationship) : virtualJoin(relationship);
    joins.set(relationship, join);
  }
  return join;
}
