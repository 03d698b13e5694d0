/** The errors for a field name that a type does not have, or that the caller cannot read. */
import { apiError, quote, suggest, type JsonApiError } from '../errors.js';
import type { ErrorSource } from '../spec.js';
import type { Field, Resource } from './types.js';
import { isKnown, visibleNames, type FieldVisibility, type View } from './visibility.js';

export function knownField<T extends Field>(
  view: View,
  members: Map<string, T>,
  name: string,
): T | undefined {
  const member = members.get(name);
  return member && isKnown(member, view.canRead) ? member : undefined;
}

export function unknownField(
  view: View,
  resource: Resource,
  place: 'attributes' | 'relationships',
  name: string,
  pointer: string,
): JsonApiError {
  const other = place === 'attributes' ? 'relationships' : 'attributes';
  const hint = knownField<Field>(view, resource[other], name)
    ? ` It belongs in ${other}.`
    : suggest(name, visibleNames(resource[place].values(), view.canRead));
  const detail = `The type "${resource.type}" has no ${place.slice(0, -1)} ${quote(name)}.${hint}`;
  return apiError('unknown_field', detail, { pointer });
}

export function unknownFieldOf(
  owner: string,
  name: string,
  known: string[],
  source: ErrorSource,
): JsonApiError {
  return apiError('unknown_field', `${owner} has no field ${quote(name)}.${suggest(name, known)}`, source);
}

/** For a name that is neither an attribute nor a relationship. `others` are further names that would do. */
export function unknownFieldOfType(
  view: View,
  resource: Resource,
  name: string,
  source: ErrorSource,
  others: string[] = [],
): JsonApiError {
  const fields = [...resource.attributes.values(), ...resource.relationships.values()];
  return unknownFieldOf(
    `The type "${resource.type}"`,
    name,
    [...others, ...visibleNames(fields, view.canRead)],
    source,
  );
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
