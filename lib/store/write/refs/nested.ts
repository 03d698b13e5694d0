/** Checks the references that a resource object has inside its attributes, as the links that they are. */
import type { Edit } from '../../../attributes/edit.js';
import { isJsonObject } from '../../../bson/json.js';
import type { Json, JsonObject } from '../../../bson/types.js';
import { withDiscriminators } from '../../../catalog/discriminators.js';
import type { Resource, StoredRelationship } from '../../../catalog/types.js';
import { isKnown } from '../../../catalog/visibility.js';
import { apiError, quote, suggest } from '../../../errors.js';
import { nestedIdsIn, replaceNestedIds, sendsHolder, targetIdOf } from '../../../plan/nested-ids.js';
import type { Identifier, ResourceInput } from '../../../plan/operation.js';
import type { WriteState } from '../state.js';
import { requestedRefs, type NewLinks, type RequestedRef } from './targets.js';

type Visibility = Pick<Edit, 'canRead'>;

/** A path that the caller does not know is left for the error about an unknown field. */
function knownRefs({ nestedRefs }: Resource, { canRead }: Visibility): StoredRelationship[] {
  return nestedRefs.filter(({ within = [] }) => within.every((field) => isKnown(field, canRead)));
}

/** An id as the JSON that its path takes. One that does not fit is left for the decoder to refuse. */
function asValue({ scalar }: StoredRelationship, id: string): Json {
  return scalar?.encode(scalar.decode(id)) ?? id;
}

/** A local id belongs to one type, so `type` is needed only to choose between the subtypes of the target. */
function idOfLid(
  { lids }: WriteState,
  { targets }: StoredRelationship,
  lid: string,
  type: Json | undefined,
  pointer: string,
): string {
  const names = targets.map((target) => `"${target.type}"`).join(' or ');
  const types = targets.flatMap(withDiscriminators).filter((each) => each.type === (type ?? each.type));
  if (types.length === 0)
    throw apiError('type_mismatch', `This value links to the type ${names}.`, { pointer: `${pointer}/type` });
  const [id, other] = types.flatMap((each) => lids.get(each)?.get(lid) ?? []);
  if (id !== undefined && other === undefined) return id;
  const declared = types.flatMap((each) => [...(lids.get(each)?.keys() ?? [])]);
  const detail =
    id === undefined
      ? `No earlier operation gave a resource of the type ${names} the lid ${quote(lid)}.${suggest(lid, declared)}`
      : `Several subtypes of ${names} have the lid ${quote(lid)}. Add a type beside it.`;
  throw apiError('invalid_lid', detail, { pointer: `${pointer}/lid` });
}

/** Replaces each `{ "lid": … }` with its id, so that validators and setters see only ids. */
export function resolveLocalIds(
  state: WriteState,
  resource: Resource,
  data: ResourceInput,
  visibility: Visibility,
): ResourceInput {
  let { attributes } = data;
  for (const relationship of knownRefs(resource, visibility)) {
    attributes = replaceNestedIds(resource, relationship, attributes, ({ value, pointer }) => {
      const { lid, type, ...others } = isJsonObject(value) ? value : ({} as JsonObject);
      if (typeof lid !== 'string' || Object.keys(others).length) return value;
      const at = `${data.pointer}/attributes${pointer}`;
      return asValue(relationship, idOfLid(state, relationship, lid, type, at));
    });
  }
  return attributes === data.attributes ? data : { ...data, attributes };
}

export function idsIn(
  resource: Resource,
  relationship: StoredRelationship,
  attributes: JsonObject,
): Set<string> {
  const found = nestedIdsIn(resource, relationship, attributes);
  return new Set(found.flatMap(({ value }) => targetIdOf(relationship, value) ?? []));
}

/**
 * The relationships whose members differ between the attributes that are sent and those that were `shown`. With
 * `replaces`, an attribute that is left out loses its members. Without `shown`, each that is sent has changed.
 */
export function changedNestedRefs(
  resource: Resource,
  attributes: JsonObject,
  shown: JsonObject | undefined,
  visibility: Visibility,
  replaces = false,
): StoredRelationship[] {
  return knownRefs(resource, visibility).filter((relationship) => {
    const isReset = replaces && relationship.within?.[0]?.mode === 'editable';
    if (!isReset && !sendsHolder(resource, relationship, attributes)) return false;
    if (!shown) return true;
    const [after, before] = [idsIn(resource, relationship, attributes), idsIn(resource, relationship, shown)];
    return after.size !== before.size || [...after].some((id) => !before.has(id));
  });
}

/**
 * Finds the ids in `given` that are not in `shown`, the attributes that the caller reads now. An id that is stored
 * where the caller cannot read it counts as new, or the answer would confirm a guess at it. The `attributes` that are
 * returned have each new id in its usual spelling, in which a query for its target finds it.
 */
export function findNestedLinks(
  state: WriteState,
  { resource, pointer: parent }: Pick<ResourceInput, 'resource' | 'pointer'>,
  given: JsonObject,
  shown: JsonObject,
  visibility: Visibility,
): { attributes: JsonObject; links: NewLinks } {
  const links: NewLinks = new Map();
  let attributes = given;
  for (const relationship of knownRefs(resource, visibility)) {
    const { name, targets } = relationship;
    const current = idsIn(resource, relationship, shown);
    const spellings = new Set(nestedIdsIn(resource, relationship, shown).map(({ value }) => value));
    const identifiers: Identifier[] = [];
    attributes = replaceNestedIds(resource, relationship, attributes, ({ value, pointer }) => {
      const id = targetIdOf(relationship, value);
      if (id === undefined || spellings.has(value)) return value;
      if (!current.has(id))
        identifiers.push(
          ...targets.map((target) => ({ resource: target, id, pointer: `${parent}/attributes${pointer}` })),
        );
      return asValue(relationship, id);
    });
    if (identifiers.length)
      links.set(relationship, requestedRefs(state, { name, identifiers, pointer: parent }));
  }
  return { attributes, links };
}

/**
 * The relationship itself is read-only. Its linkage is accepted in a resource object if it names exactly one of the
 * `accepted` sets of ids: what the client read, or what the attributes beside it hold.
 */
export function assertLinkageAgrees(
  relationship: StoredRelationship,
  requested: RequestedRef[],
  accepted: Set<string>[],
  pointer: string,
): void {
  if (accepted.some((ids) => ids.size === requested.length && requested.every(({ id }) => ids.has(id))))
    return;
  throw readOnlyNestedRef(relationship, pointer);
}

export function readOnlyNestedRef({ name, path, within }: StoredRelationship, pointer: string): Error {
  const place = [within?.[0]?.name, ...path.split('.').slice(1)].join('.');
  const detail = `${quote(name)} is read-only. Write its ids in the attribute, at ${quote(place)}.`;
  return apiError('read_only_field', detail, { pointer });
}
