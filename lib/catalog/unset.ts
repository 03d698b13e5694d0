/** The paths at which null or an empty array is stored as no key at all. */
import type { Schema, SchemaType } from 'mongoose';
import { constantDefault, typeInternals } from '../mongoose/schema.js';
import { entriesOf, isList, isPlainObject, own } from '../bson/json.js';
import type { AnyModel, UnsetPaths, Values } from './types.js';

/** What the indexes of a schema cannot take as null. */
export interface IndexedPaths {
  /** A second null would be a duplicate key, where a second missing key is none. */
  unique: string[];
  locations: string[];
}

/** Whether a condition of a partial index holds for a stored null. */
function admitsNull(condition: unknown): boolean {
  if (!isPlainObject(condition)) return condition === undefined || condition === null;
  return Object.entries(condition).every(([operator, value]) =>
    operator === '$exists' ? value : [value].flat().some((each) => [null, 'null', 10].includes(each as null)),
  );
}

function conditionsIn(filter: Values): [string, unknown][] {
  return Object.entries(filter).flatMap(([path, value]) =>
    path.startsWith('$') && isList(value) ? (value as Values[]).flatMap(conditionsIn) : [[path, value]],
  );
}

export function indexedPathsOf(models: AnyModel[]): IndexedPaths {
  const indexes = models.flatMap(({ schema }) => (schema as Schema).indexes());
  const unique = indexes.flatMap(([keys, { unique, sparse, partialFilterExpression }]) => {
    if (!unique || !(sparse ?? partialFilterExpression)) return [];
    const conditions = conditionsIn(partialFilterExpression ?? {});
    const tested = conditions
      .filter(([, value]) => isPlainObject(value) && '$exists' in value)
      .map(([path]) => path);
    return [...Object.keys(keys), ...tested].filter((path) =>
      conditions.every(([other, value]) => other !== path || admitsNull(value)),
    );
  });
  const locations = indexes.flatMap(([keys]) =>
    Object.keys(keys).filter((path) => ['2dsphere', '2d'].includes(String(own(keys as Values, path)))),
  );
  return { unique, locations };
}

/** A missing key reads as its default, so on a path that has one, null has to be stored. */
export function hasDefault(type: SchemaType | undefined): boolean {
  const value = type && typeInternals(type).options.default;
  return value !== undefined && !(isList(value) && value.length === 0);
}

export function isIndexedWithoutNull({ unique, locations }: IndexedPaths, path: string): boolean {
  return unique.includes(path) || locations.some((location) => `${path}.`.startsWith(`${location}.`));
}

/** The default `type` of each location, such as "Point", which is all that is left of one that is blank. */
export function blankLocations({ schema }: AnyModel, { locations }: IndexedPaths): UnsetPaths['locations'] {
  return new Map(
    locations.map((path) => {
      const type = (schema as Schema).path(`${path}.type`) as SchemaType | undefined;
      return [path, type && constantDefault(type)];
    }),
  );
}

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
