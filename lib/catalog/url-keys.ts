/** The fields behind `urlKeys`, and which of them a caller may use. */
import { withDiscriminators } from './discriminators.js';
import { isAlwaysShown } from './paths.js';
import type { Attribute, Resource } from './types.js';
import type { View } from './visibility.js';

/** The attributes along a dotted name or path, as far as it leads through nested objects and single subdocuments. */
export function attributesAlong(
  fields: Map<string, Attribute>,
  [part, ...rest]: string[],
  member: 'name' | 'key',
): Attribute[] {
  const field = [...fields.values()].find((each) => each[member] === part);
  if (!field) return [];
  const { shape } = field;
  return shape.kind === 'object' && rest.length
    ? [field, ...attributesAlong(shape.fields, rest, member)]
    : [field];
}

/** The stored keys along a dotted public name. */
export function keysOf({ attributes }: Resource, name: string): string[] {
  return attributesAlong(attributes, name.split('.'), 'name').map(({ key }) => key);
}

/** The attributes along a key, in the resource and in each subtype, since a subtype may hide what its base shows. */
export function keyAttributes(resource: Resource, name: string): Attribute[] {
  const keys = keysOf(resource, name);
  return withDiscriminators(resource).flatMap(({ attributes }) => attributesAlong(attributes, keys, 'key'));
}

/** Whether the router reads `findBy` on a resource's routes. In `allowedParams` it is the host's. */
export function readsFindBy({ catalog }: View, { urlKeys }: Resource): boolean {
  return urlKeys.length > 0 && !catalog.settings.allowedParams.includes('findBy');
}

/** The keys that the caller reads on every document. Any other would reveal the values that responses withhold. */
export function usableKeys(view: View, resource: Resource): string[] {
  if (!readsFindBy(view, resource)) return [];
  return resource.urlKeys.filter((name) =>
    keyAttributes(resource, name).every((field) => isAlwaysShown(field, view.canRead)),
  );
}
