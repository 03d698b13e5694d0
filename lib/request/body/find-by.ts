/** The `find_by` member of `find_or_create` and `create_or_update`. */
import { isJsonObject, own } from '../../bson/json.js';
import type { Json, JsonObject } from '../../bson/types.js';
import { withDiscriminators } from '../../catalog/discriminators.js';
import { findField, isAlwaysShown, needsListing } from '../../catalog/paths.js';
import type { Resource } from '../../catalog/types.js';
import { unknownFieldOfType } from '../../catalog/unknown-field.js';
import { apiError, pointerTo, quote, type JsonApiError } from '../../errors.js';
import type { KeyPart, ResourceInput, UpsertKey } from '../../plan/operation.js';
import type { DocumentView } from './identifiers.js';
import { parseAttributes, parseRelationships } from './resource-object.js';

const forms = 'a list of field names, "id", "lid", or an object with attributes and relationships';

function invalid(detail: string, pointer: string): JsonApiError {
  return apiError('invalid_find_by', detail, { pointer });
}

function assertListed({ type, findBy }: Resource, names: string[], pointer: string): void {
  const isKey = (key: readonly string[]): boolean =>
    key.length === names.length && key.every((name) => names.includes(name));
  if (!findBy || findBy.some(isKey)) return;
  throw invalid(
    `The type "${type}" cannot be found by ${JSON.stringify(names)}: findBy does not list that key.`,
    pointer,
  );
}

/** `values` is where the key's values are: the operation's data, or `find_by` itself. */
function keyPart(view: DocumentView, values: ResourceInput, name: string, pointer: string): KeyPart {
  const { resource } = values;
  const field = findField(resource, name);
  // The collection also holds the discriminators, and one of them may hide what the base shows.
  const inEachType = withDiscriminators(resource).map((type) => findField(type, name));
  if (!field || !inEachType.every((each) => each && view.canRead(each)))
    throw unknownFieldOfType(view, resource, name, { pointer });
  const usable =
    'kind' in field
      ? field.kind === 'stored' && !field.many && !field.dynamicRef && !field.within
      : field.shape.kind === 'scalar';
  if (!usable || inEachType.some((each) => each && !isAlwaysShown(each, view.canRead))) {
    throw invalid(
      `${quote(name)} cannot be part of a key: that takes stored single values and to-one relationships.`,
      pointer,
    );
  }
  const masked = inEachType.some((each) => each && !('kind' in each) && each.altered);
  if (!resource.findBy && needsListing(view, { masked }))
    throw invalid(
      `${quote(name)} is not shown as it is stored, so it is a key only where findBy lists it.`,
      pointer,
    );

  const missing = (): JsonApiError => invalid(`The key field ${quote(name)} has no value.`, pointer);
  if (!('kind' in field)) {
    const value = own(values.attributes, name) ?? null;
    if (value === null) throw missing();
    return { field, value, pointer: pointerTo(`${values.pointer}/attributes`, name) };
  }
  const linkage = values.relationships.find((each) => each.name === name);
  if (!linkage || field.kind !== 'stored') throw missing();
  return { relationship: field, linkage };
}

function ownValues(
  view: DocumentView,
  data: ResourceInput,
  given: JsonObject,
  pointer: string,
): ResourceInput {
  const members = (name: string): JsonObject => {
    const value = given[name] ?? {};
    if (isJsonObject(value)) return value;
    throw invalid(`The member "${name}" must be an object.`, `${pointer}/${name}`);
  };
  // Ignoring an unknown member would leave a shorter key, which could match the wrong resource.
  const unknown = Object.keys(given).find(
    (name) => name !== 'attributes' && name !== 'relationships' && !name.startsWith('@'),
  );
  if (unknown !== undefined)
    throw invalid(
      `find_by has attributes and relationships, not ${quote(unknown)}.`,
      pointerTo(pointer, unknown),
    );
  return {
    ...data,
    attributes: parseAttributes(view, data.resource, members('attributes'), `${pointer}/attributes`),
    relationships: parseRelationships(
      view,
      data.resource,
      members('relationships'),
      `${pointer}/relationships`,
    ),
    pointer,
  };
}

/** Gives the key, and the resource to create when nothing matches it. `at` is the operation's pointer. */
export function parseFindBy(
  view: DocumentView,
  given: Json | undefined,
  data: ResourceInput,
  at: string,
): { key: UpsertKey; fresh: ResourceInput } {
  if (given === undefined) throw invalid(`This operation needs find_by: ${forms}.`, at);
  const pointer = `${at}/find_by`;
  const word = Array.isArray(given) && given.length === 1 && given[0] === 'id' ? 'id' : given;

  if (word === 'id' || word === 'lid') {
    const id = data[word];
    if (id === undefined) throw invalid(`find_by is "${word}", but data has no ${word}.`, pointer);
    if (data.id !== undefined && data.id !== id) {
      throw apiError('id_mismatch', 'With find_by "lid", the lid is the id, so the two must agree.', {
        pointer: `${data.pointer}/id`,
      });
    }
    assertListed(data.resource, ['id'], pointer);
    return { key: { by: 'id', id, pointer: `${data.pointer}/${word}` }, fresh: data };
  }

  let parts: KeyPart[];
  let fresh = data;
  if (isJsonObject(given)) {
    const values = ownValues(view, data, given, pointer);
    parts = (['attributes', 'relationships'] as const).flatMap((member) =>
      Object.keys(given[member] ?? {})
        .filter((name) => !name.startsWith('@'))
        .map((name) => keyPart(view, values, name, pointerTo(`${pointer}/${member}`, name))),
    );
    const filled = values.relationships.filter(
      ({ name }) => !data.relationships.some((other) => other.name === name),
    );
    const borrowed = Object.keys(values.attributes).filter((name) => !Object.hasOwn(data.attributes, name));
    fresh = {
      ...data,
      attributes: { ...values.attributes, ...data.attributes },
      relationships: [...data.relationships, ...filled],
      borrowed: { names: borrowed, pointer: `${pointer}/attributes` },
    };
  } else if (Array.isArray(given) && given.every((name) => typeof name === 'string')) {
    parts = [...new Set(given)].map((name) => keyPart(view, data, name, `${pointer}/${given.indexOf(name)}`));
  } else {
    throw invalid(`find_by must be ${forms}.`, pointer);
  }
  if (parts.length === 0) throw invalid('find_by names no field.', pointer);
  assertListed(
    data.resource,
    parts.map((part) => ('field' in part ? part.field : part.relationship).name),
    pointer,
  );
  return { key: { by: 'fields', parts, pointer }, fresh };
}
