/** Reads models, schemas and schema types through Mongoose's internals. */
import type { Document, Model, mongo, Mongoose, Schema, SchemaType } from 'mongoose';
import { copyPlain, isList, own } from '../bson/json.js';
import type { Values } from '../bson/types.js';

export type AnyModel = Model<Values, object, object, object, Document>;

type Callable = (...values: never[]) => unknown;
type HookTable = Map<string, { fn: Callable }[]>;

interface SchemaInternals {
  s: {
    hooks: {
      _pres: HookTable;
      _posts: HookTable;
      execPostSync(name: string, document: Document, values: unknown[]): void;
    };
  };
  /** The paths of the nested objects, such as `address` for `address.city`. */
  nested: Record<string, boolean>;
  options: Values & { collation?: mongo.CollationOptions };
  aliases: Record<string, string>;
  virtuals: Record<string, { options: Values; getters: Callable[]; setters: Callable[] }>;
  methods: Values;
  discriminators?: Record<string, Schema>;
  discriminatorMapping?: { key: string; value: unknown; isRoot: boolean };
  $timestamps?: { createdAt?: string | null; updatedAt?: string | null };
  /** Gives a duplicate key the message of its path's `unique` option, if that has one. */
  _transformDuplicateKeyError(error: unknown): unknown;
}

interface SchemaTypeInternals {
  options: Values;
  schema?: Schema;
  /** The options of a Union. */
  schemaTypes?: SchemaType[];
  selected?: boolean;
  defaultValue?: unknown;
  getters: Callable[];
  setters: Callable[];
  validators: ({ type?: string } & Values)[];
  applySetters(value: unknown, document: null): unknown;
  getEmbeddedSchemaType(): SchemaType | undefined;
  cast(value: unknown, document?: Document, init?: boolean): unknown;
}

export const schemaInternals = (schema: Schema): SchemaInternals => schema as unknown as SchemaInternals;
export const typeInternals = (type: SchemaType): SchemaTypeInternals =>
  type as unknown as SchemaTypeInternals;

export function isModel(value: unknown): value is AnyModel {
  return typeof value === 'function' && 'modelName' in value && 'schema' in value;
}

export function collectionNameOf(model: AnyModel): string {
  return model.collection.name;
}

/** The keys of each index that a model's schema declares, such as `[['author', 1], ['place', '2dsphere']]`. */
export function indexKeysOf(model: AnyModel): [path: string, direction: unknown][][] {
  return (model.schema as Schema).indexes().map(([keys]) => Object.entries(keys as Values));
}

/** A new Mongoose instance of the same version, without the application's plugins, models or settings. */
export function freshInstanceOf(base: Mongoose): Mongoose {
  return new (base as unknown as { Mongoose: new () => Mongoose }).Mongoose();
}

/** A subdocument's schema, then those of its embedded discriminators. */
export function schemaVariants(schema: Schema): Schema[] {
  return [schema, ...Object.values(schemaInternals(schema).discriminators ?? {})];
}

/** A schema type and, through arrays and maps, the types of its items. */
export function typeChain(type: SchemaType): SchemaType[] {
  const item = typeInternals(type).getEmbeddedSchemaType();
  return item ? [type, ...typeChain(item)] : [type];
}

/** A schema and those of its subdocuments at any depth, embedded discriminators included. */
export function schemasWithin(schema: Schema, found: Set<Schema> = new Set()): Set<Schema> {
  found.add(schema);
  for (const type of typesOf(schema)) {
    const child = typeInternals(type).schema;
    for (const next of child ? schemaVariants(child) : []) {
      if (!found.has(next)) schemasWithin(next, found);
    }
  }
  return found;
}

/** Each schema type that a schema declares, with those of items and of a union's options. */
export function typesOf(schema: Schema): SchemaType[] {
  const expand = (type: SchemaType): SchemaType[] =>
    typeChain(type).flatMap((link) => [link, ...(typeInternals(link).schemaTypes ?? []).flatMap(expand)]);
  return Object.values(schema.paths).flatMap(expand);
}

function canHold(type: SchemaType, keys: string[]): boolean {
  const { schema, schemaTypes } = typeInternals(type);
  const item = typeInternals(type).getEmbeddedSchemaType();
  if (keys.length === 0 || type.instance === 'Mixed') return true;
  if (item)
    return canHold(item, type.instance === 'Map' || /^\d+$/.test(keys[0] ?? '') ? keys.slice(1) : keys);
  if (!schema) return schemaTypes?.some((option) => canHold(option, keys)) ?? false;
  return schemaVariants(schema).some((each) => canStore(each, keys.join('.')));
}

/**
 * Whether the schema declares a dotted path as a filter would write it, such as `lines.0.price` or
 * `lines.price`.
 */
export function canStore(schema: Schema, path: string): boolean {
  const keys = path.split('.');
  return keys.some((_key, index) => {
    const type = own(schema.paths, keys.slice(0, index + 1).join('.'));
    return type
      ? canHold(type, keys.slice(index + 1))
      : index === keys.length - 1 && schema.pathType(path) === 'nested';
  });
}

/** A constant default as a new document would store it. */
export function constantDefault(type: SchemaType): unknown {
  const { options, setters } = typeInternals(type);
  if (typeof options.default === 'function') return undefined;
  try {
    const isScalar = options.default !== undefined && typeof options.default !== 'object';
    return isScalar && setters.length
      ? typeInternals(type).applySetters(options.default, null)
      : options.default;
  } catch {
    // The setter needs a document.
    return options.default;
  }
}

/** A path's default value before setters. They run when the caller sets the value. */
export function defaultOf(type: SchemaType, document: Document): unknown {
  const { defaultValue } = typeInternals(type);
  return typeof defaultValue === 'function' ? defaultValue.call(document, document) : copyPlain(defaultValue);
}

/** Whether `required` is a function of the document. */
export function isConditional(type: SchemaType): boolean {
  return [typeInternals(type).options.required].flat().some((rule) => typeof rule === 'function');
}

export const builtInValidators = new Set([
  'required',
  'enum',
  'min',
  'max',
  'minlength',
  'maxlength',
  'regexp',
]);

/** Whether a Mixed path, or an array or map of Mixed, has `ref` or `refPath`. */
export function isMixedReference(type: SchemaType): boolean {
  const chain = typeChain(type);
  return (
    chain.at(-1)?.instance === 'Mixed' &&
    chain.some((link) => typeInternals(link).options.ref ?? typeInternals(link).options.refPath)
  );
}

/**
 * Whether a path has a default other than `[]`. A missing key reads as the default, so such a path has to
 * store null explicitly.
 */
export function hasDefault(type: SchemaType | undefined): boolean {
  const value = type && typeInternals(type).options.default;
  return value !== undefined && !(isList(value) && value.length === 0);
}
