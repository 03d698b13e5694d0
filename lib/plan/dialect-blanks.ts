/**
 * Drops or moves the nulls and empty arrays that some clients put in a resource object without the user setting them.
 */
import { isJsonObject } from '../bson/json.js';
import type { Json, JsonObject } from '../bson/types.js';
import type { Field, Resource } from '../catalog/types.js';
import type { FieldVisibility, View } from '../catalog/visibility.js';
import type { ResourceInput } from './operation.js';

export interface RawFields {
  attributes: JsonObject;
  relationships: JsonObject;
}

const isBlank = (value: Json | undefined): boolean =>
  value === null || (Array.isArray(value) && value.length === 0);

const filterEntries = (members: JsonObject, keeps: (name: string, value: Json) => boolean): JsonObject =>
  Object.fromEntries(Object.entries(members).filter(([name, value]) => keeps(name, value)));

const isReadable = (fields: Map<string, Field>, name: string, canRead: FieldVisibility): boolean => {
  const field = fields.get(name);
  return field !== undefined && canRead(field);
};

export function adaptFields(
  { catalog, canRead }: View,
  resource: Resource,
  { attributes, relationships }: RawFields,
): RawFields {
  switch (catalog.settings.dialect) {
    // Ember sends every field of its model, with null for those that it never received. A blank is dropped for an
    // unknown name as well as a hidden one, so that a caller cannot tell which fields are hidden.
    case 'ember':
      return {
        attributes: filterEntries(
          attributes,
          (name, value) => value !== null || isReadable(resource.attributes, name, canRead),
        ),
        relationships: filterEntries(
          relationships,
          (name, value) =>
            !(isJsonObject(value) && isBlank(value.data)) ||
            isReadable(resource.relationships, name, canRead),
        ),
      };
    // The SDK of json-api-nestjs recognises a relationship by its content, so it sends an empty one as an attribute.
    case 'json-api-nestjs': {
      const empty = filterEntries(
        attributes,
        (name, value) => isBlank(value) && isReadable(resource.relationships, name, canRead),
      );
      const linkage = Object.fromEntries(Object.entries(empty).map(([name, data]) => [name, { data }]));
      return {
        attributes: filterEntries(attributes, (name) => !Object.hasOwn(empty, name)),
        relationships: { ...linkage, ...relationships },
      };
    }
    case undefined:
      return { attributes, relationships };
  }
}

/** For Ember, null in a create is a value that was never set, so the default applies. */
export function adaptCreate({ settings }: View['catalog'], data: ResourceInput): ResourceInput {
  if (settings.dialect !== 'ember') return data;
  const attributes = filterEntries(data.attributes, (_name, value) => value !== null);
  return {
    ...data,
    attributes,
    relationships: data.relationships.filter(({ identifiers }) => identifiers.length > 0),
  };
}

/**
 * For Ember, drops from an update the blanks for fields that the caller cannot read on this document. It also drops
 * every inverse relationship, since Ember sends only the related records that it has loaded.
 */
export function adaptUpdate(
  { catalog, canRead }: View,
  resource: Resource,
  data: ResourceInput,
): ResourceInput {
  if (catalog.settings.dialect !== 'ember') return data;
  return {
    ...data,
    attributes: filterEntries(
      data.attributes,
      (name, value) => value !== null || isReadable(resource.attributes, name, canRead),
    ),
    relationships: data.relationships.filter(
      ({ name, identifiers }) =>
        resource.relationships.get(name)?.kind !== 'inverse' &&
        (identifiers.length > 0 || isReadable(resource.relationships, name, canRead)),
    ),
  };
}
