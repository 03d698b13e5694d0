/**
 * Applies the `unset` option and the indexes that imply it: at these paths, null or `[]` is stored as a
 * missing key.
 */
import { entriesOf, isList, isPlainObject, own } from '../bson/json.js';
import type { Values } from '../bson/types.js';
import type { UnsetPaths } from './types.js';

/**
 * Whether a value is stored as a missing key. That includes a location with nothing but its default `type`.
 */
export function isUnset({ paths, locations }: UnsetPaths, path: string, value: unknown): boolean {
  if (value === null || isList(value)) return paths.has(path) && !value?.length;
  const members = locations.has(path) ? entriesOf(value) : undefined;
  return members?.every(([key, member]) => key === 'type' && member === locations.get(path)) ?? false;
}

function dropAt(unset: UnsetPaths, holder: unknown, [key = '', ...rest]: string[], path: string): void {
  if (isList(holder)) for (const item of holder) dropAt(unset, item, [key, ...rest], path);
  if (!isPlainObject(holder)) return;
  for (const name of key === '$*' ? Object.keys(holder) : [key]) {
    if (rest.length) dropAt(unset, own(holder, name), rest, path);
    else if (isUnset(unset, path, own(holder, name))) Reflect.deleteProperty(holder, name);
  }
}

/** Removes those keys from the values of a new document. Its maps must already be plain objects. */
export function dropUnset(unset: UnsetPaths, values: Values): void {
  // Locations come last: one is empty only after its null `coordinates` have been removed.
  for (const path of [...unset.paths, ...unset.locations.keys()])
    dropAt(unset, values, path.split('.'), path);
}
