/** The numbers that `increment` takes, and the arrays that the operations on items take. */
import { isNumeric } from '../bson/numerals.js';
import { objectsIn } from '../catalog/paths.js';
import type { Attribute, Resource, Shape } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { isSettable } from '../catalog/writable.js';

/** Stands for the key of a map. */
export const anyKey = '*';

export interface PartPath {
  names: string[];
  /** The fields along the path, from the attribute down. */
  fields: Attribute[];
  shape: Extract<Shape, { kind: 'scalar' | 'array' }>;
}

function pathsIn(view: View, shape: Shape, names: string[], fields: Attribute[]): PartPath[] {
  if (shape.kind === 'array' || (shape.kind === 'scalar' && isNumeric(shape.scalar)))
    return [{ names, fields, shape }];
  if (shape.kind === 'map') return pathsIn(view, shape.value, [...names, anyKey], fields);
  const inner = shape.kind === 'object' ? objectsIn(shape).flatMap((each) => [...each.fields.values()]) : [];
  return pathsOf(view, inner, names, fields);
}

function pathsOf(view: View, inner: Attribute[], names: string[], fields: Attribute[]): PartPath[] {
  return inner.flatMap((field) => {
    const isOpen = view.canRead(field) && isSettable(view, field, 'update') && !field.altered;
    // A recursive schema is described to the first repeat.
    if (!isOpen || field.key === '_id' || fields.includes(field)) return [];
    return pathsIn(view, field.shape, [...names, field.name], [...fields, field]);
  });
}

export function partPaths(view: View, resource: Resource): PartPath[] {
  if (!view.catalog.settings.operations.proposals || !resource.enabled.has('update')) return [];
  const paths = pathsOf(view, [...resource.attributes.values()], [], []);
  // Embedded discriminators repeat the fields of their base.
  return [...new Map(paths.map((path) => [path.names.join('.'), path])).values()];
}
