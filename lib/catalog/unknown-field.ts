/**
 * The errors for a name that the catalog does not have, or that the caller cannot read. They suggest only visible
 * names.
 */
import { apiError, quote, suggest, type JsonApiError } from '../errors.js';
import type { ErrorSource } from '../spec.js';
import { withDiscriminators } from './discriminators.js';
import { allFields, allRelationships, findField } from './paths.js';
import type { Attribute, Catalog, Field, Relationship, Resource } from './types.js';
import { isKnown, visibleNames, type FieldVisibility, type View } from './visibility.js';

/** The field of that name, if the caller may name it in a write. */
export function knownField<T extends Field>(view: View, fields: Map<string, T>, name: string): T | undefined {
  const field = fields.get(name);
  return field && isKnown(field, view.canRead) ? field : undefined;
}

/** For a name in the `attributes` or `relationships` of a resource object. */
export function unknownField(
  view: View,
  resource: Resource,
  member: 'attributes' | 'relationships',
  name: string,
  pointer: string,
): JsonApiError {
  const other = member === 'attributes' ? 'relationships' : 'attributes';
  const subtype = withDiscriminators(resource).find(
    (each) => each !== resource && knownField<Field>(view, each[member], name),
  );
  const hint = knownField<Field>(view, resource[other], name)
    ? ` It belongs in ${other}.`
    : subtype
      ? ` Its subtype "${subtype.type}" has. For a resource of that type, send it as the type.`
      : suggest(name, visibleNames(resource[member].values(), view.canRead));
  const detail = `The type "${resource.type}" has no ${member.slice(0, -1)} ${quote(name)}.${hint}`;
  return apiError('unknown_field', detail, { pointer });
}

/** `owner` opens the message: a type, or the dotted name of a value that has parts. */
export function unknownFieldOf(
  owner: string,
  name: string,
  known: string[],
  source: ErrorSource,
): JsonApiError {
  return apiError('unknown_field', `${owner} has no field ${quote(name)}.${suggest(name, known)}`, source);
}

/** For a name that is neither an attribute nor a relationship. `others` are more names to suggest, such as `id`. */
export function unknownFieldOfType(
  view: View,
  resource: Resource,
  name: string,
  source: ErrorSource,
  others: string[] = [],
): JsonApiError {
  const known = [...others, ...visibleNames(allFields(resource), view.canRead)];
  return unknownFieldOf(`The type "${resource.type}"`, name, known, source);
}

/** The code is `unknown_relationship` (404) for a name in a URL, and `unknown_field` (400) for one in a body. */
export function unknownRelationship(
  canRead: FieldVisibility,
  { type, relationships }: Resource,
  name: string,
  pointer?: string,
): JsonApiError {
  const hint = suggest(name, visibleNames(relationships.values(), canRead));
  const detail = `The type "${type}" has no relationship ${quote(name)}.${hint}`;
  return pointer === undefined
    ? apiError('unknown_relationship', detail)
    : apiError('unknown_field', detail, { pointer });
}

/** The field of that name. One that the caller cannot read gets the same error as one that does not exist. */
export function readableField(
  view: View,
  resource: Resource,
  name: string,
  source: ErrorSource,
  others?: () => string[],
): Attribute | Relationship {
  const field = findField(resource, name);
  if (field && view.canRead(field)) return field;
  throw unknownFieldOfType(view, resource, name, source, others?.());
}

/** For a step of an include path. After a polymorphic relationship, `owners` has several types. */
export function unknownInclude(
  { canRead }: View,
  owners: Resource[],
  name: string,
  source: ErrorSource,
): JsonApiError {
  const owner = owners.map(({ type }) => `"${type}"`).join(' or ');
  const hint = suggest(name, visibleNames(allRelationships(owners), canRead));
  return apiError(
    'unknown_field',
    `The type ${owner} has no relationship ${quote(name)} to include.${hint}`,
    source,
  );
}

export function unknownType({ byType }: Catalog, type: string, source: ErrorSource): JsonApiError {
  return apiError('unknown_type', `There is no type ${quote(type)}.${suggest(type, byType.keys())}`, source);
}
