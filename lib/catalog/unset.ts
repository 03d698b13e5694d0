/** The paths at which null or an empty array is stored as no key at all. */
import { entriesOf, isList, isPlainObject, own } from '../bson/json.js';
import type { Values } from '../bson/types.js';
import type { UnsetPaths } from './types.js';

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

/** Takes the keys that are not to be stored out of the values of a new document, whose maps are plain objects. */
export function dropUnset(unset: UnsetPaths, values: Values): void {
  // A location is only blank once its members are gone.
  for (const path of [...unset.paths, ...unset.locations.keys()])
    dropAt(unset, values, path.split('.'), path);
}
