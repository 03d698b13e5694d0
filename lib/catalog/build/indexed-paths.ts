/** Finds the paths where a schema index needs a missing key instead of a stored null. */
import type { Schema, SchemaType } from 'mongoose';
import { isList, isPlainObject, isWithin } from '../../bson/json.js';
import type { Values } from '../../bson/types.js';
import { constantDefault, indexKeysOf, type AnyModel } from '../../mongoose/schema.js';
import type { UnsetPaths } from '../types.js';

/** The paths where null has to be stored as a missing key. */
export interface IndexedPaths {
  /**
   * Paths in a sparse or partial unique index. Two nulls would be a duplicate key, and two missing keys are
   * not.
   */
  unique: string[];
  /** Paths with a geospatial index. */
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
  const locations = models
    .flatMap(indexKeysOf)
    .flat()
    .flatMap(([path, kind]) => (['2dsphere', '2d'].includes(String(kind)) ? path : []));
  return { unique, locations };
}

export function isIndexedWithoutNull({ unique, locations }: IndexedPaths, path: string): boolean {
  return unique.includes(path) || locations.some((location) => isWithin(path, location));
}

/** The default `type` of each location, such as "Point". An empty location holds only that default. */
export function blankLocations({ schema }: AnyModel, { locations }: IndexedPaths): UnsetPaths['locations'] {
  return new Map(
    locations.map((path) => {
      const type = (schema as Schema).path(`${path}.type`) as SchemaType | undefined;
      return [path, type && constantDefault(type)];
    }),
  );
}
