/** Types, resource identifiers, linkage and local ids in a request document. */
import { isJsonObject, isPlainObject } from '../../bson/json.js';
import type { Json } from '../../bson/types.js';
import { isKindOf } from '../../catalog/discriminators.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import { unknownType } from '../../catalog/unknown-field.js';
import type { View } from '../../catalog/visibility.js';
import { apiError, quote, suggest } from '../../errors.js';
import type { Identifier, LinkageInput, ResourceInput } from '../../plan/operation.js';
import { malformed } from './envelope.js';

/** A view that also knows the local ids which the document has declared so far. */
export interface DocumentView extends View {
  /** By type: each lid, with the id that the same resource object gave, if any. */
  lids: Map<Resource, Map<string, string | undefined>>;
}

export function documentView({ catalog, canRead }: View): DocumentView {
  return { catalog, canRead, lids: new Map() };
}

export function typeNamed({ catalog }: View, type: string, pointer: string): Resource {
  const resource = catalog.byType.get(type);
  if (resource) return resource;
  throw unknownType(catalog, type, { pointer });
}

export function isDeclared(view: DocumentView, resource: Resource, lid: string): boolean {
  return view.lids.get(resource)?.has(lid) ?? false;
}

export function declareLid(view: DocumentView, { resource, lid, id, pointer }: ResourceInput): void {
  if (lid === undefined) return;
  if (isDeclared(view, resource, lid)) {
    const detail = `The lid ${quote(lid)} is already used for another resource of the type "${resource.type}".`;
    throw apiError('invalid_lid', detail, { pointer: `${pointer}/lid` });
  }
  view.lids.set(resource, (view.lids.get(resource) ?? new Map<string, string | undefined>()).set(lid, id));
}

/** An identifier of an existing resource. Some clients send both `id` and `lid`, and then `id` wins. */
export function identify(
  view: DocumentView,
  resource: Resource,
  { id, lid }: { id?: string | null; lid?: string | null },
  pointer: string,
): Identifier {
  if (typeof id === 'string') return { resource, id, pointer };
  if (typeof lid !== 'string') throw malformed('An id or a lid is needed to name the resource.', pointer);
  if (isDeclared(view, resource, lid)) return { resource, lid, pointer };
  const hint = suggest(lid, view.lids.get(resource)?.keys() ?? []);
  const detail = `No earlier operation gave a resource of the type "${resource.type}" the lid ${quote(lid)}.${hint}`;
  throw apiError('invalid_lid', detail, { pointer: `${pointer}/lid` });
}

// Checked by hand: a request may hold tens of thousands of these, and Joi takes microseconds for each.
function parseIdentifier(
  view: DocumentView,
  relationship: Relationship,
  value: Json,
  pointer: string,
): Identifier {
  if (!isJsonObject(value) || value.type === undefined) {
    throw malformed('A resource identifier is an object with a type, and an id or a lid.', pointer);
  }
  for (const member of ['type', 'id', 'lid']) {
    const given = value[member] ?? (member === 'type' ? null : '');
    if (typeof given !== 'string')
      throw malformed(`The member "${member}" must be a string.`, `${pointer}/${member}`);
  }
  if (
    value.method !== undefined &&
    (relationship.many || value.method === 'destroy' || value.method === 'disassociate')
  ) {
    const detail = `An identifier cannot have "method": data is the whole of "${relationship.name}", not a change to it. Send all its members, or use its relationship route.`;
    throw malformed(detail, `${pointer}/method`);
  }
  const resource = typeNamed(view, value.type as string, `${pointer}/type`);
  if (!relationship.targets.some((target) => isKindOf(resource, target))) {
    const types = relationship.targets.map(({ type }) => `"${type}"`).join(' or ');
    const detail = `"${relationship.name}" links to the type ${types}, not "${resource.type}".`;
    throw apiError('type_mismatch', detail, { pointer: `${pointer}/type` });
  }
  return identify(view, resource, value, pointer);
}

/** Whether the object that has `data` carries the mark of a shaped include, whose linkage is only a part. */
export function isPartial({ kind }: Relationship, holder: unknown): boolean {
  return (
    kind === 'inverse' && isPlainObject(holder) && isPlainObject(holder.meta) && holder.meta.partial === true
  );
}

export function assertWhole(relationship: Relationship, holder: unknown, pointer: string): void {
  if (!isPartial(relationship, holder)) return;
  const detail = `This linkage is marked as only a part of "${relationship.name}". Send the members to add or remove, or all of them, without that mark.`;
  throw malformed(detail, `${pointer}/meta/partial`);
}

/** `pointer` leads to the object that has `data`. */
export function parseLinkage(
  view: DocumentView,
  relationship: Relationship,
  data: Json,
  pointer: string,
): LinkageInput {
  const { name, many } = relationship;
  const at = `${pointer}/data`;
  if (many !== Array.isArray(data)) {
    const form = many
      ? 'to-many, so its data is an array of identifiers'
      : 'to-one, so its data is an identifier or null';
    throw malformed(`"${name}" is ${form}.`, at);
  }
  if (!Array.isArray(data))
    return {
      name,
      identifiers: data === null ? [] : [parseIdentifier(view, relationship, data, at)],
      pointer,
    };
  return {
    name,
    identifiers: data.map((item, index) => parseIdentifier(view, relationship, item, `${at}/${index}`)),
    pointer,
  };
}
