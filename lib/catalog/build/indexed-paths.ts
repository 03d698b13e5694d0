/** Finds the paths where an index of the schema cannot take a stored null. */
import type { Schema, SchemaType } from 'mongoose';
import { isList, isPlainObject, own } from '../../bson/json.js';
import type { Values } from '../../bson/types.js';
import { constantDefault, type AnyModel } from '../../mongoose/schema.js';
import type { UnsetPaths } from '../types.js';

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
