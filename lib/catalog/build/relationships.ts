/** Finds a model's relationships: its references to served models, and its populate virtuals. */
import type { Document, Schema, SchemaType } from 'mongoose';
import { isPlainObject } from '../../bson/json.js';
import { scalarFor } from '../../bson/scalars.js';
import type { Scalar, Values } from '../../bson/types.js';
import { setupError } from '../../errors.js';
import {
  isModel,
  schemaInternals,
  schemaVariants,
  typeChain,
  typeInternals,
  type AnyModel,
} from '../../mongoose/schema.js';
import type { Field, InverseRelationship, Resource, StoredRelationship } from '../types.js';
import { fieldAt, optionsAt, type Blueprint } from './policy.js';

type Getter = (this: unknown, document: unknown, path?: string) => unknown;
export type Reference = Omit<StoredRelationship, keyof Field | 'onDelete' | 'linkage'>;

/**
 * The served resource that a `ref` names, looked up as Mongoose does: on the model's own connection first.
 */
function resourceForRef(from: AnyModel, ref: unknown, resources: Resource[]): Resource | undefined {
  const model = typeof ref === 'string' ? (from.db.models[ref] as AnyModel | undefined) : ref;
  if (model) return resources.find((resource) => resource.model === model);
  const sameName = resources.filter((resource) => resource.model.modelName === ref);
  return sameName.length === 1 ? sameName[0] : undefined;
}

const dependsOnDocument = Symbol('depends on the document');

/**
 * Resolves an option that may be a function, by calling it on a proxy. Returns `dependsOnDocument` if the
 * function reads a property of the document, or throws.
 */
function constantOf(option: unknown, path: string): unknown {
  if (typeof option !== 'function' || isModel(option)) return option;
  const touched: PropertyKey[] = [];
  const spy = new Proxy({}, { get: (_target, key) => void touched.push(key) });
  try {
    const value = (option as Getter).call(spy, spy, path);
    return touched.length ? dependsOnDocument : value;
  } catch {
    return dependsOnDocument;
  }
}

function scalarAt(model: AnyModel, path: string): Scalar | undefined {
  const type = model.schema.path(path) as SchemaType | undefined;
  return type && scalarFor(model.base, typeChain(type).at(-1)?.instance ?? '');
}

/** The options of a path, with those of its items, since either may have the `ref`. */
export function refOptionsOf(type: SchemaType | undefined): Values {
  return Object.assign(
    {},
    ...(type ? typeChain(type) : []).map((link) => typeInternals(link).options),
  ) as Values;
}

/** The served resource that a path refers to, if that is the same for each document. */
export function constantTarget(
  model: AnyModel,
  type: SchemaType,
  resources: Resource[],
): Resource | undefined {
  const { ref, refPath } = refOptionsOf(type);
  const name = refPath ? undefined : constantOf(ref, type.path);
  return name && name !== dependsOnDocument ? resourceForRef(model, name, resources) : undefined;
}

/** What a top-level path refers to, or `undefined` if it is no reference to a served model. */
export function referenceAt(model: AnyModel, path: string, resources: Resource[]): Reference | undefined {
  const type = model.schema.paths[path];
  const chain = type ? typeChain(type) : [];
  const many = type?.instance === 'Array';
  const scalar = scalarAt(model, path);
  if (!scalar || path === '_id' || path.includes('.') || chain.length !== (many ? 2 : 1)) return undefined;

  const options = refOptionsOf(type);
  const reference = { kind: 'stored', many, scalar } as const;
  const resolve = (names: unknown[]): Resource[] =>
    names.flatMap((name) => resourceForRef(model, name, resources) ?? []);
  const ref = constantOf(options.ref, path);
  const refPath = constantOf(options.refPath, path);

  if (ref === dependsOnDocument || refPath === dependsOnDocument) {
    const ask = (document: Document, option: unknown): unknown =>
      (option as Getter).call(document, document, path);
    const dynamicRef = (document: Document): unknown =>
      ref === dependsOnDocument
        ? ask(document, options.ref)
        : document.get(String(ask(document, options.refPath)));
    return { ...reference, targets: resolve(resources.map((each) => each.model.modelName)), dynamicRef };
  }
  if (typeof refPath === 'string') {
    const nameType = model.schema.path(refPath) as SchemaType | undefined;
    const rules = nameType ? typeChain(nameType).flatMap((link) => typeInternals(link).validators) : [];
    const allowed = rules.find((rule) => rule.type === 'enum')?.enumValues as unknown[] | undefined;
    const targets = resolve(allowed ?? resources.map((each) => each.model.modelName));
    if (!targets.length) return undefined;
    if (nameType) return { ...reference, targets, refPath };
    return { ...reference, targets, dynamicRef: (document): unknown => document.get(refPath) };
  }
  const targets = ref ? resolve([ref]) : [];
  return targets.length ? { ...reference, targets } : undefined;
}

/** The paths inside nested objects, subdocuments, maps and Mixed that refer to a served model. */
export function nestedReferences(model: AnyModel, resources: Resource[]): string[] {
  const refers = (type: SchemaType): boolean =>
    typeChain(type).some((link) => {
      const { ref, refPath } = typeInternals(link).options;
      const target = constantOf(ref, type.path);
      return (
        Boolean(refPath) ||
        target === dependsOnDocument ||
        (Boolean(target) && resourceForRef(model, target, resources) !== undefined)
      );
    });
  const pathsIn = (schema: Schema, prefix: string, above: Schema[]): string[] =>
    Object.entries(schema.paths).flatMap(([path, type]) => {
      if (path.includes('$*')) return [];
      const inner = typeChain(type).flatMap((link) => typeInternals(link).schema ?? []);
      const variants = inner.flatMap(schemaVariants);
      return [
        ...(refers(type) ? [prefix + path] : []),
        ...variants
          .filter((each) => !above.includes(each))
          .flatMap((each) => pathsIn(each, `${prefix}${path}.`, [...above, each])),
      ];
    });
  const all = new Set(pathsIn(model.schema as Schema, '', []));
  return [...all].filter((path) => path !== '_id' && !referenceAt(model, path, resources));
}

function orderOf(sort: unknown): InverseRelationship['order'] {
  if (typeof sort === 'string') {
    const keys = sort.split(/\s+/).filter(Boolean);
    return keys.map((key) => ({ path: key.replace(/^-/, ''), descending: key.startsWith('-') }));
  }
  const keys = isPlainObject(sort) ? Object.entries(sort) : [];
  return keys.map(([path, direction]) => ({ path, descending: /^(-1|desc)/i.test(String(direction)) }));
}

/** The populate virtuals that lead to served models. `count` marks those that give a number. */
export function inversesOf(
  blueprint: Blueprint,
  resources: Resource[],
): { relationship: InverseRelationship; count: boolean; named: boolean }[] {
  const { model } = blueprint;
  return Object.entries(schemaInternals(model.schema as Schema).virtuals).flatMap(([path, { options }]) => {
    if (options.foreignField === undefined || path.includes('.')) return [];
    const named = optionsAt(blueprint, path).length > 0;
    const field = fieldAt(blueprint, path);
    if (!field || (options.count && !named)) return [];

    const [ref, localField, foreignField] = [options.ref, options.localField, options.foreignField].map(
      (option) => constantOf(option, path),
    );
    const target = ref === dependsOnDocument ? undefined : resourceForRef(model, ref, resources);
    if (!target && ref !== dependsOnDocument && !options.refPath) return [];
    if (!target || typeof localField !== 'string' || typeof foreignField !== 'string') {
      throw setupError(
        `the virtual ${model.modelName}.${path} cannot be served: its ref, localField and foreignField must each be ` +
          `one constant. Set fields: { ${path}: { hidden: true } }.`,
      );
    }

    const local = localField === 'id' && !model.schema.paths.id ? '_id' : localField;
    const populate = (options.options ?? {}) as Values;
    const relationship: InverseRelationship = {
      ...field,
      kind: 'inverse',
      many: !options.justOne,
      targets: [target],
      local: { path: local, scalar: scalarAt(model, local) },
      foreign: { path: foreignField, scalar: scalarAt(target.model, foreignField) },
      foreignGuards: [],
      match: (options.match ?? populate.match ?? undefined) as InverseRelationship['match'],
      order: orderOf(populate.sort),
    };
    return [{ relationship, count: Boolean(options.count), named }];
  });
}
