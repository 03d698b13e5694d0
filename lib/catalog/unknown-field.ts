/** The errors for a field name that a type does not have, or that the caller cannot read. */
import { quote, refusal, suggest, type JsonApiError } from '../errors.js';
import type { Member, Resource } from './types.js';
import { isKnown, visibleNames, type View } from './visibility.js';

export function knownField<T extends Member>(
  view: View,
  members: Map<string, T>,
  name: string,
): T | undefined {
  const member = members.get(name);
  return member && isKnown(member, view.sees) ? member : undefined;
}

export function unknownField(
  view: View,
  resource: Resource,
  place: 'attributes' | 'relationships',
  name: string,
  pointer: string,
): JsonApiError {
  const other = place === 'attributes' ? 'relationships' : 'attributes';
  const hint = knownField<Member>(view, resource[other], name)
    ? ` It belongs in ${other}.`
    : suggest(name, visibleNames(resource[place].values(), view.sees));
  const detail = `The type "${resource.type}" has no ${place.slice(0, -1)} ${quote(name)}.${hint}`;
  return refusal('unknown_field', detail, { pointer });
}
