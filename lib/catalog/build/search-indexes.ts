/** Reads the text index and the geospatial indexes of a schema, which `search`, `near` and `within` use. */
import type { Schema, SchemaType } from 'mongoose';
import { isWithin } from '../../bson/json.js';
import { setupError } from '../../errors.js';
import { canStore, schemaVariants, typeChain, typeInternals } from '../../mongoose/schema.js';
import { withDiscriminators } from '../discriminators.js';
import { findField } from '../paths.js';
import type { Location, Resource, Settings, TextIndex } from '../types.js';

/** Each path that holds a value rather than subdocuments, as a filter writes it, with the type of that value. */
function leavesOf(schema: Schema, prefix = '', ancestors: Schema[] = []): [string, SchemaType][] {
  if (ancestors.includes(schema)) return [];
  return Object.entries(schema.paths).flatMap(([path, type]): [string, SchemaType][] => {
    const inner = typeChain(type)
      .map((link) => typeInternals(link).schema)
      .find(Boolean);
    // Mongoose lists the values of a map under `path.$*`.
    if (type.instance === 'Map') return [];
    return inner
      ? schemaVariants(inner).flatMap((each) => leavesOf(each, `${prefix}${path}.`, [...ancestors, schema]))
      : [[prefix + path, typeChain(type).at(-1) ?? type]];
  });
}

function schemasOf(resource: Resource): Schema[] {
  return withDiscriminators(resource).map(({ model }) => model.schema as Schema);
}

/** The indexes of a resource's schema and of its base's. */
function indexesOf({ model, base }: Resource): ReturnType<Schema['indexes']> {
  return [model, base?.model].flatMap((each) => (each?.schema as Schema | undefined)?.indexes() ?? []);
}

/** What a wildcard index covers of the paths that the schemas declare. */
function pathsWithText(resource: Resource): string[] {
  const key = resource.discriminator?.key;
  return schemasOf(resource)
    .flatMap((schema) => leavesOf(schema))
    .filter(([path, { instance }]) => ['String', 'Mixed', 'Union'].includes(instance) && path !== key)
    .map(([path]) => path);
}

export function describeTextIndex(resource: Resource, { strict }: Settings): TextIndex {
  const { modelName } = resource.model;
  const found = indexesOf(resource).find(([keys]) => Object.values(keys).includes('text'));
  if (!found)
    throw setupError(
      `${modelName} has search: true and no text index. Declare one, as in schema.index({ title: 'text' }).`,
    );
  for (const word of ['search', 'relevance']) {
    if (withDiscriminators(resource).some((type) => findField(type, word)))
      throw setupError(
        `search: true needs the name "${word}", which a field of ${modelName} has. Give the field another name.`,
      );
  }
  const [keys, { weights }] = found;
  // MongoDB also indexes a path that only `weights` names.
  const declared = [
    ...Object.keys(keys).filter((path) => keys[path] === 'text'),
    ...Object.keys(weights ?? {}),
  ];
  if (!declared.includes('$**')) return { declared, paths: [...new Set(declared)] };
  if (strict)
    throw setupError(
      `the text index of ${modelName} is a wildcard, which also matches stored keys that the schema lacks. Name its paths.`,
    );
  return { declared, paths: [...new Set(pathsWithText(resource))] };
}

function describeLocation(schemas: Schema[], path: string, isSpherical: boolean): Location {
  const leaves = schemas.flatMap((schema) => leavesOf(schema)).filter(([each]) => isWithin(each, path));
  const typeAt = (key: string): SchemaType | undefined => leaves.find(([each]) => each === key)?.[1];
  const kinds = (typeAt(`${path}.type`) as { enumValues?: unknown[] } | undefined)?.enumValues;
  const isGeoJson = schemas.some((schema) => canStore(schema, `${path}.coordinates`));
  const parts = typeAt(`${path}.coordinates`)
    ? [`${path}.coordinates`]
    : leaves.map(([each]) => each).filter((each) => !each.endsWith('._id'));
  return {
    path,
    isSpherical,
    parts: parts.length ? [...new Set(parts)] : [path],
    hasShapes: isSpherical && isGeoJson && kinds?.join() !== 'Point',
  };
}

/** By the path that a filter names. An index on `place.coordinates` serves `place` too. */
export function describeLocations(resource: Resource): Map<string, Location> {
  const locations = new Map<string, Location>();
  for (const [path, kind] of indexesOf(resource).flatMap(([keys]) => Object.entries(keys))) {
    if ((kind !== '2dsphere' && kind !== '2d') || locations.get(path)?.isSpherical) continue;
    const location = describeLocation(schemasOf(resource), path, kind === '2dsphere');
    const parent = path.replace(/\.coordinates$/, '');
    locations.set(path, location).set(parent, locations.get(parent) ?? location);
  }
  return locations;
}
