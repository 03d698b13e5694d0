/** Every use of Mongoose that its documentation does not cover. An upgrade has this one place to look. */
import type { Document, mongo, Mongoose, Query, Schema, SchemaType } from 'mongoose';
import { copyPlain, entriesOf, isList, isPlainObject, own, putAt } from '../bson/json.js';
import type { AnyModel, Filter, Values } from '../catalog/types.js';

type Callable = (...values: never[]) => unknown;
type HookTable = Map<string, { fn: Callable }[]>;

interface SchemaInternals {
  s: { hooks: { _pres: HookTable; _posts: HookTable } };
  options: Values & { collation?: mongo.CollationOptions };
  aliases: Record<string, string>;
  virtuals: Record<string, { options: Values; getters: Callable[]; setters: Callable[] }>;
  methods: Values;
  discriminators?: Record<string, Schema>;
  discriminatorMapping?: { key: string; value: unknown; isRoot: boolean };
  $timestamps?: { createdAt?: string | null; updatedAt?: string | null };
}

interface SchemaTypeInternals {
  options: Values;
  schema?: Schema;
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

interface DocumentInternals {
  _doc: Values;
  $isSubdocument?: boolean;
  $__init(values: Values): void;
  toBSON(): Values;
}

interface QueryInternals {
  _castConditions: (this: QueryInternals) => void;
  _conditions: Filter & { $and?: Filter[] };
  _fields?: Values;
  _mongooseOptions: { populate?: unknown; lean?: unknown };
  options: Values;
  schemaLevelProjections?(on: boolean): unknown;
}

export type AnyQuery = Query<unknown, Document>;

export const schemaInternals = (schema: Schema): SchemaInternals => schema as unknown as SchemaInternals;
export const typeInternals = (type: SchemaType): SchemaTypeInternals =>
  type as unknown as SchemaTypeInternals;
const documentInternals = (document: Document): DocumentInternals => document as unknown as DocumentInternals;

export function isDocument(value: unknown): value is Document {
  return typeof value === 'object' && value !== null && '$__' in value && !isPlainObject(value);
}

export function isModel(value: unknown): value is AnyModel {
  return typeof value === 'function' && 'modelName' in value && 'schema' in value;
}

export function modelOf(document: Document): AnyModel {
  return document.constructor as AnyModel;
}

/** A schema type and, through arrays and maps, the types of its items. */
export function typeChain(type: SchemaType): SchemaType[] {
  const item = typeInternals(type).getEmbeddedSchemaType();
  return item ? [type, ...typeChain(item)] : [type];
}

/** A schema and those of its subdocuments at any depth, embedded discriminators included. */
export function schemasWithin(schema: Schema, found = new Set<Schema>()): Set<Schema> {
  found.add(schema);
  for (const type of typesOf(schema)) {
    const child = typeInternals(type).schema;
    for (const next of child ? [child, ...Object.values(schemaInternals(child).discriminators ?? {})] : []) {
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
  return [schema, ...Object.values(schemaInternals(schema).discriminators ?? {})].some((each) =>
    canStore(each, keys.join('.')),
  );
}

/** Whether a dotted path, as a filter has it, leads to something that the schema declares. */
export function canStore(schema: Schema, path: string): boolean {
  const keys = path.split('.');
  return keys.some((_key, index) => {
    const type = own(schema.paths, keys.slice(0, index + 1).join('.'));
    return type
      ? canHold(type, keys.slice(index + 1))
      : index === keys.length - 1 && schema.pathType(path) === 'nested';
  });
}

function hooksOf(schema: Schema): { name: string; source: string }[] {
  const { _pres, _posts } = schemaInternals(schema).s.hooks;
  return Object.entries({ pre: _pres, post: _posts }).flatMap(([when, table]) =>
    [...table].flatMap(([name, hooks]) =>
      hooks.map(({ fn }) => ({ name: `${when} ${name}`, source: fn.toString() })),
    ),
  );
}

const builtInHooks = new WeakMap<Mongoose, Set<string>>();

/** Mongoose adds hooks of its own. They are learnt from a model in a fresh instance, which has no plugins. */
function builtInHookSources(base: Mongoose): Set<string> {
  let sources = builtInHooks.get(base);
  if (!sources) {
    const fresh = new (base as unknown as { Mongoose: new () => Mongoose }).Mongoose();
    const options = { timestamps: true, autoCreate: false, autoIndex: false };
    const child = new fresh.Schema({}, options);
    const schema = new fresh.Schema({ child, children: [child] }, options);
    schema.virtual('inverse', { ref: 'Reference', localField: '_id', foreignField: '_id' });
    const schemas = schemasWithin(fresh.model('Reference', schema).schema as Schema);
    sources = new Set([...schemas].flatMap(hooksOf).map(({ source }) => source));
    builtInHooks.set(base, sources);
  }
  return sources;
}

/** The hooks that the application or a plugin put on a schema, as `"pre save"`. */
export function ownHooks(base: Mongoose, schema: Schema): string[] {
  const builtIn = builtInHookSources(base);
  return hooksOf(schema)
    .filter(({ source }) => !builtIn.has(source))
    .map(({ name }) => name);
}

function plainValue(value: unknown, withDefaults: boolean): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (isDocument(value)) {
    const { $isSubdocument, _doc } = documentInternals(value);
    return $isSubdocument ? plainMembers(value, _doc, '', withDefaults) : _doc._id;
  }
  if (isList(value)) return itemsOf(value).map((item) => plainValue(item, withDefaults));
  if (!(value instanceof Map)) return value;
  const entries = [...(value as Map<string, unknown>)];
  return Object.fromEntries(entries.map(([key, item]) => [key, plainValue(item, withDefaults)]));
}

function plainMembers(document: Document, members: Values, prefix: string, withDefaults: boolean): Values {
  const { nested } = document.schema as unknown as { nested: Record<string, boolean> };
  const values: Values = {};
  for (const [key, value] of Object.entries(members)) {
    const path = prefix + key;
    if (value === undefined || (!withDefaults && document.$isDefault(path))) continue;
    const isNested = nested[path] === true && isPlainObject(value);
    values[key] = isNested
      ? plainMembers(document, value, `${path}.`, withDefaults)
      : plainValue(value, withDefaults);
  }
  return values;
}

/**
 * What a document was loaded from: no getters, no populated documents, and none of the defaults that
 * hydration adds.
 */
export function storedValues(document: Document): Values {
  return plainMembers(document, documentInternals(document)._doc, '', document.isNew);
}

/** A value of a document as plain data, as `storedValues` gives it. */
export function storedValue(value: unknown): unknown {
  return plainValue(value, false);
}

/** `toBSON` leaves maps, and the subdocuments in them, for the driver to convert. */
export function withoutMaps(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (isList(value)) return itemsOf(value).map(withoutMaps);
  if (isDocument(value)) return withoutMaps(documentInternals(value).toBSON());
  const entries = entriesOf(value);
  return entries ? Object.fromEntries(entries.map(([key, item]) => [key, withoutMaps(item)])) : value;
}

/** A stored document as it reads once it is saved. */
export function savedValues(document: Document): Values {
  return plainMembers(document, documentInternals(document)._doc, '', true);
}

/**
 * Whether an update only sets plain values. What `save()` does to objects and subdocuments is known by
 * reading them back.
 */
export function isFlatUpdate(document: Document): boolean {
  const holdsObject = (value: unknown): boolean =>
    isList(value) ? value.some(holdsObject) : isPlainObject(value);
  return (
    document.schema.childSchemas.length === 0 &&
    !document
      .directModifiedPaths()
      .some((path) => holdsObject(storedValue(document.get(path, null, { getters: false }))))
  );
}

/** The update that `save()` would send. Newer versions warn of the name without `$`. */
export function pendingUpdate(document: Document): { $set?: Values } & Values {
  const methods = document as unknown as { $getChanges?(): Values; getChanges(): Values };
  return methods.$getChanges ? methods.$getChanges() : methods.getChanges();
}

/** The items of an array without their getters, which a Mongoose array applies on access. */
export function itemsOf(array: unknown[]): unknown[] {
  return [...((array as { __array?: unknown[] }).__array ?? array)];
}

/**
 * Tells subdocuments their new positions. Mongoose 9 copies one that has moved, and loses the keys that the
 * schema lacks.
 */
export function reindex(items: unknown[]): void {
  for (const [index, item] of items.entries()) {
    if (isDocument(item)) (item as { $setIndex?(index: number): void }).$setIndex?.(index);
  }
}

/** Puts a stored value into a document's array or map as it is, where setting it would run its setters again. */
export function restoreItem(container: unknown, key: string | number, value: unknown): void {
  if (container instanceof Map) Map.prototype.set.call(container, key, value);
  else if (isList(container))
    ((container as { __array?: unknown[] }).__array ?? container)[Number(key)] = value;
}

/** Changes the value that a path has been set to, without running its setters again. */
export function putUnmarked(document: Document, path: string, value: unknown): void {
  putAt(documentInternals(document)._doc, path, value);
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

/** A path's default before its setters, which run when it is set. */
export function defaultOf(type: SchemaType, document: Document): unknown {
  const { defaultValue } = typeInternals(type);
  return typeof defaultValue === 'function' ? defaultValue.call(document, document) : copyPlain(defaultValue);
}

/** A document that holds the given values, made without setters or the model's `init` hooks. */
export function probeDocument(model: AnyModel, values: Values): Document {
  const Probe = model as unknown as new (values: undefined, fields: undefined, options: Values) => Document;
  const document = new Probe(undefined, undefined, { skipId: true, defaults: false });
  documentInternals(document).$__init(values);
  return document;
}

/** Casts a filter in place as a query would, setters included, without hooks or overridden statics. */
export function castFilter(model: AnyModel, filter: Values, strictQuery: false | 'throw' = false): Filter {
  const query = (model.base.Model.find as (this: AnyModel) => AnyQuery).call(model);
  return query.setOptions({ strictQuery }).cast(model, filter) as Filter;
}

/** Loads the `select: false` paths that are named. */
export function selectHidden(query: AnyQuery, paths: string[], keepOut: string[]): void {
  const internals = query as unknown as QueryInternals;
  // `+path` is the older way, and `sanitizeProjection` switches it off.
  if (!internals.schemaLevelProjections) {
    query.select(paths.map((path) => `+${path}`));
    return;
  }
  internals.schemaLevelProjections(false);
  query.select(Object.fromEntries(keepOut.map((path) => [path, 0])));
}

export interface Pins {
  conditions: Filter[];
  options: { sort?: Values; skip?: number; limit?: number };
  populate: boolean;
  /** Undefined leaves it to the schema and the hooks. */
  lean: boolean | undefined;
}

/**
 * MongoDB refuses a projection that both includes and excludes, as a sparse one does once a hook excludes a
 * path.
 */
function unmixProjection(fields: Values): Values {
  const excluded = Object.keys(fields).flatMap((key) =>
    key.startsWith('-') ? key.slice(1) : fields[key] ? [] : key,
  );
  const included = Object.keys(fields).filter((key) => !/^[+-]/.test(key) && fields[key]);
  if (included.length === 0 || excluded.length === 0) return fields;
  // A part that is excluded from an included parent can only be honoured by the exclusions alone.
  return Object.fromEntries(excluded.map((path) => [path, 0]));
}

/**
 * Fixes the router's part of a query. Find hooks see it and may add to the filter, but cannot drop a
 * condition or reorder a page. The conditions are cast already, and pass by Mongoose's casting, where
 * `sanitizeFilter` would break their operators, `strictQuery` would drop some, and setters would run twice.
 */
export function pinQuery(query: AnyQuery, { conditions, options, populate, lean }: Pins): void {
  if (conditions.length) query.and([...conditions]);
  const internals = query as unknown as QueryInternals;
  const castConditions = internals._castConditions;

  internals._castConditions = function () {
    const added = this._conditions.$and?.filter((condition) => !conditions.includes(condition)) ?? [];
    if (added.length) this._conditions.$and = added;
    else delete this._conditions.$and;
    castConditions.call(this);
    if (conditions.length) this._conditions.$and = [...(this._conditions.$and ?? []), ...conditions];

    delete this.options.skip;
    delete this.options.limit;
    Object.assign(this.options, options);
    if (this._fields) this._fields = unmixProjection(this._fields);
    if (!populate) delete this._mongooseOptions.populate;
    if (lean !== undefined) this._mongooseOptions.lean = lean;
  };
}
