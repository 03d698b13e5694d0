/** Finds and replaces the ids of references inside values, in the JSON of a resource's attributes. */
import { isJsonObject, own } from '../bson/json.js';
import { keyText } from '../bson/scalars.js';
import type { Json, JsonObject } from '../bson/types.js';
import { withDiscriminators } from '../catalog/discriminators.js';
import type { Resource, StoredRelationship } from '../catalog/types.js';
import { pointerTo } from '../errors.js';
import type { Operation } from './operation.js';

/** A value other than null, where an id belongs. */
export interface NestedId {
  value: Json;
  /** From the object of attributes. */
  pointer: string;
}

type Replace = (found: NestedId) => Json;

function replaceAt(value: Json, keys: string[], pointer: string, replace: Replace): Json {
  if (Array.isArray(value))
    return value.map((item, at) => replaceAt(item, keys, `${pointer}/${at}`, replace));
  const [key, ...rest] = keys;
  if (key === undefined) return value === null ? null : replace({ value, pointer });
  const member = isJsonObject(value) ? own(value, key) : undefined;
  if (member === undefined) return value;
  return { ...(value as JsonObject), [key]: replaceAt(member, rest, pointerTo(pointer, key), replace) };
}

/** The names under which clients send the value that holds a reference: its own, and those of its aliases. */
function holderNames({ attributes }: Resource, { path }: StoredRelationship): string[] {
  return [...attributes.values()].filter(({ key }) => path.startsWith(`${key}.`)).map(({ name }) => name);
}

export function sendsHolder(
  resource: Resource,
  relationship: StoredRelationship,
  attributes: JsonObject,
): boolean {
  return holderNames(resource, relationship).some((name) => Object.hasOwn(attributes, name));
}

/** Gives a copy of `attributes`, which stay as they are for a retry. */
export function replaceNestedIds(
  resource: Resource,
  relationship: StoredRelationship,
  attributes: JsonObject,
  replace: Replace,
): JsonObject {
  const inner = relationship.path.split('.').slice(1);
  return holderNames(resource, relationship).reduce(
    (given, name) => replaceAt(given, [name, ...inner], '', replace) as JsonObject,
    attributes,
  );
}

export function nestedIdsIn(
  resource: Resource,
  relationship: StoredRelationship,
  attributes: JsonObject,
): NestedId[] {
  const all: NestedId[] = [];
  replaceNestedIds(resource, relationship, attributes, (found) => {
    all.push(found);
    return found.value;
  });
  return all;
}

/** A value as an id of the reference's target, in its usual spelling. Undefined if the path cannot hold it. */
export function targetIdOf(
  { scalar, targets: [target] }: StoredRelationship,
  value: Json,
): string | undefined {
  const decoded = typeof value === 'object' ? undefined : scalar?.decode(value);
  if (decoded === undefined) return undefined;
  const text = keyText(decoded);
  return target?.id.name === 'ObjectId' || target?.id.name === 'UUID' ? text.toLowerCase() : text;
}

/** The references inside values that an operation sends a value for, whichever subtype its document has. */
export function nestedRefsOf(operation: Operation): { relationship: StoredRelationship; ids: NestedId[] }[] {
  if (!('data' in operation)) return [];
  const { resource, attributes } = operation.data;
  return withDiscriminators(resource).flatMap((type) =>
    type.nestedRefs.flatMap((relationship) => {
      const ids = nestedIdsIn(type, relationship, attributes);
      return ids.length ? { relationship, ids } : [];
    }),
  );
}
