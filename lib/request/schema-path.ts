/** What a caller may know of a schema path that the host or an index names, rather than the client. */
import { publicNamesOf, type ValuePath } from '../catalog/paths.js';
import type { Resource } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { JsonApiError } from '../errors.js';
import { resolveName } from './field-path.js';

/** Undefined unless the caller can read the path on every document, as a filter on it would need. */
export function readableValueAt(view: View, resource: Resource, path: string): ValuePath | undefined {
  // Any key stands for all the values of a map.
  const names = publicNamesOf(resource, path.replaceAll('$*', 'key'));
  if (!names) return undefined;
  try {
    const resolved = resolveName(view, resource, names, {});
    return 'value' in resolved ? resolved.value : undefined;
  } catch (error) {
    if (!(error instanceof JsonApiError) || error.status !== 400) throw error;
    return undefined;
  }
}

/** Adds its location to a value that has a geospatial index, if the caller can read the coordinates. */
export function withLocation(view: View, resource: Resource, value: ValuePath): ValuePath {
  const location = resource.locations.get(value.path);
  const parts = location?.parts.map((path) => readableValueAt(view, resource, path));
  if (!parts?.every((part) => part !== undefined)) return value;
  return { ...value, location, masked: value.masked || parts.some(({ masked }) => masked) };
}
