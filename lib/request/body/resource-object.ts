/** A resource object of a request, with its field names checked. */
import { isJsonObject } from '../../bson/json.js';
import type { Json, JsonObject } from '../../bson/types.js';
import { isKindOf } from '../../catalog/discriminators.js';
import type { Resource } from '../../catalog/types.js';
import { knownField, unknownField } from '../../catalog/unknown-field.js';
import type { View } from '../../catalog/visibility.js';
import { apiError, pointerTo, quote } from '../../errors.js';
import { adaptFields } from '../../plan/dialect-blanks.js';
import type { Identifier, LinkageInput, ResourceInput } from '../../plan/operation.js';
import { isSameId } from '../../plan/url-id.js';
import { checkEnvelope, envelopes, malformed } from './envelope.js';
import { isPartial, parseLinkage, typeNamed, type DocumentView } from './identifiers.js';

/** A relationship object with `links` and no `data`, as a client copies it from a response. It is ignored. */
function isLinksOnly(value: Json): boolean {
  return isJsonObject(value) && isJsonObject(value.links) && value.data === undefined;
}

/** What `withCount` gives for an inverse when the router has no links. It is ignored too. */
function isCountOnly(value: Json): boolean {
  return isJsonObject(value) && isJsonObject(value.meta) && 'count' in value.meta && value.data === undefined;
}

export function parseAttributes(
  view: View,
  resource: Resource,
  given: JsonObject,
  pointer: string,
): JsonObject {
  const attributes: JsonObject = {};
  for (const [name, value] of Object.entries(given)) {
    if (knownField(view, resource.attributes, name)) attributes[name] = value;
    else if (
      !name.startsWith('@') &&
      !(knownField(view, resource.relationships, name) && isLinksOnly(value))
    ) {
      throw unknownField(view, resource, 'attributes', name, pointerTo(pointer, name));
    }
  }
  return attributes;
}

export function parseRelationships(
  view: DocumentView,
  resource: Resource,
  given: JsonObject,
  pointer: string,
): LinkageInput[] {
  return Object.entries(given).flatMap(([name, value]) => {
    if (name.startsWith('@')) return [];
    const at = pointerTo(pointer, name);
    const relationship = knownField(view, resource.relationships, name);
    if (!relationship) throw unknownField(view, resource, 'relationships', name, at);
    if (isLinksOnly(value) || isPartial(relationship, value) || isCountOnly(value)) return [];
    if (!isJsonObject(value) || value.data === undefined) {
      throw malformed(
        `A relationship is an object with its linkage in data: { "data": ${relationship.many ? '[…]' : '…'} }.`,
        at,
      );
    }
    return parseLinkage(view, relationship, value.data, at);
  });
}

/** The type of a resource object that is sent to a collection or resource of the type `expected`. */
export function typeWithin(view: View, expected: Resource, type: string, pointer: string): Resource {
  const resource = view.catalog.byType.get(type);
  if (resource && isKindOf(resource, expected)) return resource;
  throw apiError('type_mismatch', `The type here is "${expected.type}", not ${quote(type)}.`, {
    pointer: `${pointer}/type`,
  });
}

/** `expected` is the type that the URL, `href` or `ref` names, if there is one. */
export function parseResource(
  view: DocumentView,
  value: Json | undefined,
  pointer: string,
  expected?: Resource,
): ResourceInput {
  const { type, id, lid, attributes, relationships } = checkEnvelope(envelopes.resource, value, pointer);
  const resource = expected
    ? typeWithin(view, expected, type, pointer)
    : typeNamed(view, type, `${pointer}/type`);
  const fields = adaptFields(view, resource, {
    attributes: attributes ?? {},
    relationships: relationships ?? {},
  });
  return {
    resource,
    id: id ?? undefined,
    lid: lid ?? undefined,
    attributes: parseAttributes(view, resource, fields.attributes, `${pointer}/attributes`),
    relationships: parseRelationships(view, resource, fields.relationships, `${pointer}/relationships`),
    pointer,
    has: { attributes: Boolean(attributes), relationships: Boolean(relationships) },
  };
}

/** Throws if a resource object names another resource than the URL, `href` or `ref` does. */
export function assertSameResource(target: Identifier, data: ResourceInput): void {
  if (data.id === undefined && data.lid === undefined)
    throw malformed('The resource object needs an id.', data.pointer);
  const member = data.id === undefined ? 'lid' : 'id';
  const same =
    target.id === undefined
      ? data.id === undefined && data.lid === target.lid
      : data.id !== undefined && isSameId(target.resource, target.id, data.id);
  if (same) return;
  const detail = `The resource object must name the resource that is being changed, ${quote(target.id ?? target.lid ?? '')}.`;
  throw apiError('id_mismatch', detail, { pointer: `${data.pointer}/${member}` });
}
