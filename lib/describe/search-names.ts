/** What `filter` takes for a resource besides conditions on single values: `search`, `near`, `within` and `match`. */
import { itemShape, publicNamesOf, whyNotQueryable } from '../catalog/paths.js';
import type { Resource } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { filterFields, ownFields, type QueryField } from './query-names.js';

/** Whether a schema path is one of `fields`, or lies in a Mixed attribute that can be filtered on. */
function isAmong(view: View, resource: Resource, fields: QueryField[], path: string): boolean {
  const names = publicNamesOf(resource, path) ?? [];
  const top = resource.attributes.get(names[0] ?? '');
  if (top?.shape.kind !== 'mixed') return fields.some(({ name }) => name === names.join('.'));
  const isAllowed = resource.query.filter?.includes(top.name) ?? !top.altered;
  return isAllowed && !whyNotQueryable(top, view.canRead);
}

export function isSearchable(view: View, resource: Resource): boolean {
  const listed = resource.query.filter ? filterFields(view, resource) : [];
  const fields = [...ownFields(view, resource).filter(({ masked }) => !masked), ...listed];
  return resource.textIndex?.paths.every((path) => isAmong(view, resource, fields, path)) ?? false;
}

/** The names that take `near` and `within`. */
export function locationNames(view: View, resource: Resource): string[] {
  const fields = filterFields(view, resource);
  return [...resource.locations]
    .filter(
      ([path, { parts }]) =>
        !path.endsWith('.coordinates') && parts.every((part) => isAmong(view, resource, fields, part)),
    )
    .flatMap(([path]) => publicNamesOf(resource, path)?.join('.') ?? []);
}

/** Each array of objects that takes `match`, with the fields of its items, named from the item. */
export function itemFields(view: View, resource: Resource): [array: string, fields: QueryField[]][] {
  const all = filterFields(view, resource);
  return [...resource.attributes.values()]
    .filter(({ shape }) => shape.kind === 'array' && itemShape(shape).kind === 'object')
    .map(({ name: array }): [string, QueryField[]] => [
      array,
      all.flatMap((field) =>
        field.name.startsWith(`${array}.`) ? { ...field, name: field.name.slice(array.length + 1) } : [],
      ),
    ])
    .filter(([, fields]) => fields.length > 0);
}
