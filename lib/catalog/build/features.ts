/** Finds out what a model does beyond storing values. */
import type { Mongoose, Schema, SchemaType } from 'mongoose';
import type { Values } from '../../bson/types.js';
import { ownHooks } from '../../mongoose/middleware.js';
import {
  builtInValidators,
  isMixedReference,
  schemaInternals,
  schemasWithin,
  typeInternals,
  typesOf,
  type AnyModel,
} from '../../mongoose/schema.js';
import type { ModelFeatures } from '../types.js';

/** The options that a schema's `toJSON()` runs with. */
export function toJsonOptions(base: Mongoose, schema: Schema): Values {
  return {
    ...(base.get('toJSON') as Values | undefined),
    ...(schemaInternals(schema).options.toJSON as Values),
  };
}

export function hasGetter(type: SchemaType): boolean {
  // Mongoose 8 gives each UUID a getter, which only spells the value.
  return type.instance !== 'UUID' && typeInternals(type).getters.length > 0;
}

function mayQuery({ type = '', validator }: { type?: string; validator?: unknown }): boolean {
  const signs =
    /^async\b|Promise|__awaiter|\.(then|exec|exists|find(One|ById)?|count(Documents)?|distinct|aggregate)\(/;
  return !builtInValidators.has(type) && signs.test(String(validator));
}

function transformsIn(base: Mongoose, schema: Schema): boolean {
  const options = toJsonOptions(base, schema);
  return (
    'toJSON' in schemaInternals(schema).methods ||
    typeof options.transform === 'function' ||
    typesOf(schema).some((type) => typeof typeInternals(type).options.transform === 'function')
  );
}

/** The `id` of the document itself is not an attribute. */
function hasGettersOrVirtuals(schema: Schema, isRoot: boolean): boolean {
  const virtuals = Object.entries(schemaInternals(schema).virtuals);
  return (
    typesOf(schema).some(hasGetter) ||
    virtuals.some(([name, { options }]) => !(isRoot && name === 'id') && !options.foreignField)
  );
}

export function featuresOf(model: AnyModel): ModelFeatures {
  const { base } = model;
  const schema = model.schema as Schema;
  const schemas = [...schemasWithin(schema)];
  const rootHooks = ownHooks(base, schema);
  const allHooks = schemas.flatMap((each) => ownHooks(base, each));
  const overrides = (method: string): boolean =>
    (model.prototype as Values)[method] !== (base.Model.prototype as Values)[method];
  const { methods } = schemaInternals(schema);
  const runsGetters = schemas
    .map((each) => toJsonOptions(base, each))
    .some((on) => on.getters === true || Boolean(on.virtuals));

  const takesPartIn = (method: 'find' | 'findOne'): boolean =>
    model[method] !== base.Model[method] || rootHooks.some((hook) => hook.endsWith(` ${method}`));

  return {
    findHooks: takesPartIn('find'),
    findOneHooks: takesPartIn('findOne') && !takesPartIn('find'),
    resultHooks: rootHooks.includes('post find'),
    initHooks: allHooks.some((hook) => hook.endsWith(' init')),
    writeHooks: overrides('save') || allHooks.some((hook) => / (validate|save|deleteOne)$/.test(hook)),
    postWriteHooks: overrides('save') || allHooks.some((hook) => /^post (save|deleteOne)$/.test(hook)),
    overridesSave: overrides('save'),
    customValidators: schemas
      .flatMap(typesOf)
      .some((type) => typeInternals(type).validators.some((rule) => !builtInValidators.has(rule.type ?? ''))),
    queryingValidators: schemas
      .flatMap(typesOf)
      .some((type) => typeInternals(type).validators.some(mayQuery)),
    mixedReferences: schemas.some((each) => Object.values(each.paths).some(isMixedReference)),
    transforms:
      overrides('toJSON') ||
      schemas.some((each) => transformsIn(base, each)) ||
      (runsGetters && schemas.some((each) => hasGettersOrVirtuals(each, each === schema))),
    softDeletes: 'delete' in methods || 'softDelete' in methods,
  };
}
