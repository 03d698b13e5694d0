/** Checks the `relationship` option of fields, and describes the references inside values that it names. */
import type { Schema, SchemaType } from 'mongoose';
import { own } from '../../bson/json.js';
import { scalarFor } from '../../bson/scalars.js';
import { setupError } from '../../errors.js';
import {
  schemaInternals,
  schemasWithin,
  schemaVariants,
  typeChain,
  typeInternals,
  typesOf,
} from '../../mongoose/schema.js';
import { innerFields } from '../paths.js';
import type { Attribute, Resource, StoredRelationship } from '../types.js';
import { hiddenField, optionsAt, type Blueprint } from './policy.js';
import { constantTarget, refOptionsOf, type Reference } from './relationships.js';

/** The schema types from a top-level path down to a path inside its value. */
type Declaration = SchemaType[];
type ReferenceOptions = Pick<StoredRelationship, 'onDelete' | 'linkage'>;

const subschemaOf = (type: SchemaType): Schema | undefined =>
  typeChain(type).flatMap((link) => typeInternals(link).schema ?? [])[0];

/** What a type is, if a dotted path in a query cannot reach the ids in it, or the schema does not say where they are. */
function obstacleIn(type: SchemaType): string | undefined {
  const chain = typeChain(type);
  const kind = chain.find(({ instance }) => ['Map', 'Mixed', 'Union'].includes(instance))?.instance;
  if (kind) return `a ${kind}`;
  if (chain.length > 2) return 'an array of arrays';
  const schema = subschemaOf(type);
  const holds = (inner: SchemaType): boolean => {
    const child = typeInternals(inner).schema;
    return child !== undefined && schema !== undefined && schemasWithin(child).has(schema);
  };
  return schema && typesOf(schema).some(holds) ? 'a schema that holds itself' : undefined;
}

/** One for each embedded discriminator that has the path. A declaration ends early at an obstacle. */
function declarationsOf(schema: Schema, keys: string[]): Declaration[] {
  const prefixes = keys.map((_key, index) => own(schema.paths, keys.slice(0, index + 1).join('.')));
  const index = prefixes.findIndex((each) => each !== undefined);
  const type = prefixes[index];
  if (!type) return [];
  const rest = keys.slice(index + 1);
  if (rest.length === 0 || obstacleIn(type)) return [[type]];
  const inner = subschemaOf(type);
  return (inner ? schemaVariants(inner) : [])
    .flatMap((variant) => declarationsOf(variant, rest))
    .map((types) => [type, ...types]);
}

export function relationshipOption(blueprint: Blueprint, path: string): string | false | undefined {
  return optionsAt(blueprint, path).findLast(({ relationship }) => relationship !== undefined)?.relationship;
}

function misuse({ model }: Blueprint, path: string, problem: string): TypeError {
  return setupError(`fields.${path} of ${model.modelName} has relationship, but ${problem}`);
}

/**
 * Gives the paths inside values that the options make relationships of. Call it after the attributes are built.
 * The options of a base may name a path that only its subtypes have, which is left out for the others.
 */
export function nestedRefPaths(blueprint: Blueprint): string[] {
  const { layers, model } = blueprint;
  const schema = model.schema as Schema;
  const { aliases } = schemaInternals(schema);
  const paths = layers.flatMap(({ options: { fields = {} } }, layer) =>
    Object.entries(fields).flatMap(([key, { relationship } = {}]) => {
      if (relationship === undefined) return [];
      const path = own(aliases, key) ?? key;
      const declarations = declarationsOf(schema, path.split('.'));
      if (
        !declarations.length &&
        !blueprint.visited.has(path) &&
        schema.pathType(path) === 'adhocOrUndefined'
      )
        return [];
      const base = layer > 0 ? layers[0]?.model : undefined;
      if (base && declarationsOf(base.schema as Schema, path.split('.')).length)
        throw misuse(blueprint, path, `the path is inherited. Set the option on ${base.modelName}.`);
      const refers = (types: Declaration): boolean => {
        const { ref, refPath } = refOptionsOf(types.at(-1));
        return Boolean(ref ?? refPath) || (path.includes('.') && types.some(obstacleIn));
      };
      if (!declarations.some(refers)) throw misuse(blueprint, path, 'is not a stored path with a ref.');
      if (relationship !== false && !path.includes('.'))
        throw misuse(blueprint, path, 'is not inside a value. To rename a top-level reference, use name.');
      return relationship === false ? [] : path;
    }),
  );
  return [...new Set(paths)];
}

function referenceOf(
  blueprint: Blueprint,
  path: string,
  types: Declaration,
  resources: Resource[],
): Reference {
  const { model } = blueprint;
  const obstacle = types.map(obstacleIn).find(Boolean);
  if (obstacle) {
    const supported = 'nested objects, subdocuments and arrays of subdocuments';
    throw misuse(blueprint, path, `lies in ${obstacle}. A relationship reaches only through ${supported}.`);
  }
  const leaf = types.at(-1);
  const scalar = leaf && scalarFor(model.base, typeChain(leaf).at(-1)?.instance ?? '');
  if (!scalar) throw misuse(blueprint, path, 'does not hold ids.');
  const target = constantTarget(model, leaf, resources);
  if (!target)
    throw misuse(
      blueprint,
      path,
      'its ref is not one served model. Inside a value, a refPath or a ref that varies by document cannot be followed.',
    );
  const many = types.some((type) => typeChain(type).length > 1);
  return { kind: 'stored', many, scalar, targets: [target] };
}

/** The attributes at each key of a path. Where the path is hidden, there are none. */
function attributesAlong(fields: Attribute[], [top, ...rest]: string[]): Attribute[][] {
  const levels = [fields.filter(({ key }) => key === top).slice(0, 1)];
  for (const key of rest) levels.push((levels.at(-1) ?? []).flatMap(({ shape }) => innerFields(shape, key)));
  return levels;
}

/** The relationship at one of `nestedRefPaths`. `fields` are the model's top-level attributes. */
export function nestedRefAt(
  blueprint: Blueprint,
  path: string,
  fields: Attribute[],
  options: ReferenceOptions,
  resources: Resource[],
): StoredRelationship {
  const keys = path.split('.');
  const declarations = declarationsOf(blueprint.model.schema as Schema, keys);
  const references = declarations.map((types) => referenceOf(blueprint, path, types, resources));
  const [reference] = references as [Reference];
  const isAlike = ({ many, scalar, targets }: Reference): boolean =>
    many === reference.many && scalar === reference.scalar && targets[0] === reference.targets[0];
  if (!references.every(isAlike))
    throw misuse(blueprint, path, 'its embedded discriminators declare it with different types or refs.');
  const isFixed = (type: SchemaType): boolean =>
    type.path === '_id' || typeInternals(type).options.immutable === true;
  if (options.onDelete === 'unlink' && declarations.flat().some(isFixed)) {
    throw setupError(
      `${blueprint.model.modelName}.${path} is immutable or an _id, so it cannot be unlinked. Give it another onDelete.`,
    );
  }

  // The relationship reveals the ids, so it is shown no more widely than any attribute on the way to them.
  const levels = attributesAlong(fields, keys);
  const leaves = levels.at(-1) ?? [];
  const within = leaves.length ? levels.flat() : [];
  return {
    ...hiddenField(path),
    ...reference,
    ...options,
    name: String(relationshipOption(blueprint, path)),
    within,
    readable: leaves.length === declarations.length && within.every(({ readable }) => readable),
    conditional: within.some(({ conditional, altered }) => conditional || altered),
    readRules: [...new Set(within.flatMap(({ readRules }) => readRules))],
    whereRules: [...new Set(within.flatMap(({ whereRules }) => whereRules))],
  };
}
