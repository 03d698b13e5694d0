/** Casts filters and controls queries through Mongoose's internals. */
import type { Document, mongo, PopulateOptions, Query } from 'mongoose';
import { isList, isPlainObject, isWithin } from '../bson/json.js';
import type { Filter, Values } from '../bson/types.js';
import type { AnyModel } from './schema.js';

export interface QueryInternals {
  _castConditions: (this: QueryInternals) => void;
  /** Hydrates the results of `find`. */
  _completeMany: (this: QueryInternals, found: Values[], ...rest: unknown[]) => Promise<Document[]>;
  /** Hydrates the result of `findOne`. */
  _completeOne: (
    this: QueryInternals,
    found: Values | null,
    result: unknown,
    fields: unknown,
    done: (error: unknown, document?: Document | null) => void,
  ) => void;
  _conditions: Filter & { $and?: Filter[] };
  _fields?: Values;
  _mongooseOptions: { populate?: Record<string, PopulateOptions>; lean?: unknown };
  /** The collection that the query is sent to. A replacement needs only the methods that this query calls. */
  mongooseCollection: object;
  options: Values;
  schemaLevelProjections?(on: boolean): unknown;
}

export type AnyQuery = Query<unknown, Document>;

export const queryInternals = (query: AnyQuery): QueryInternals => query as unknown as QueryInternals;

/** Casts a filter in place as a query would, setters included, without hooks or overridden statics. */
export function castFilter(model: AnyModel, filter: Values, strictQuery: false | 'throw' = false): Filter {
  const query = (model.base.Model.find as (this: AnyModel) => AnyQuery).call(model);
  return query.setOptions({ strictQuery }).cast(model, filter) as Filter;
}

/** Loads the `select: false` paths in `paths`. `keepOut` lists those that must stay unloaded. */
export function selectHidden(query: AnyQuery, paths: string[], keepOut: string[]): void {
  const internals = queryInternals(query);
  // Older versions of Mongoose have only `+path`, which `sanitizeProjection` disables.
  if (!internals.schemaLevelProjections) {
    query.select(paths.map((path) => `+${path}`));
    return;
  }
  internals.schemaLevelProjections(false);
  query.select(Object.fromEntries(keepOut.map((path) => [path, 0])));
}

/** The parts of a query that find hooks cannot change. */
export interface Pins {
  conditions: Filter[];
  options: { sort?: Values; skip?: number; limit?: number };
  /** These paths are loaded, whatever was selected. */
  paths?: string[];
  populate: boolean;
  /** If one of these paths is populated, it still holds each of its ids. */
  keepIds?: string[];
  /** Undefined leaves it to the schema and the hooks. */
  lean: boolean | undefined;
}

/**
 * Reduces a projection that both includes and excludes paths, which MongoDB rejects, to its exclusions. That
 * happens when a hook calls `select('-secret')` on a query for a sparse fieldset.
 */
function exclusionsIfMixed(fields: Values): Values {
  const excluded = Object.keys(fields).flatMap((key) =>
    key.startsWith('-') ? key.slice(1) : fields[key] ? [] : key,
  );
  const included = Object.keys(fields).filter((key) => !/^[+-]/.test(key) && fields[key]);
  if (included.length === 0 || excluded.length === 0) return fields;
  // Keep the exclusions: inclusions cannot express `profile` without `profile.secret`.
  return Object.fromEntries(excluded.map((path) => [path, 0]));
}

function withPaths(fields: Values, paths: string[]): Values {
  const overlaps = (key: string): boolean => paths.some((path) => isWithin(path, key) || isWithin(key, path));
  const others = Object.entries(fields).filter(([key]) => !overlaps(key.replace(/^-/, '')));
  const isInclusion = Object.entries(fields).some(([key, value]) => value && !/^[+-]/.test(key));
  return Object.fromEntries(isInclusion ? [...others, ...paths.map((path) => [path, 1] as const)] : others);
}

/** Populate puts null for a document that it does not find, and may leave out the `_id` of one that it does. */
function keepPopulatedIds(options: PopulateOptions): void {
  const { select, transform } = options as Omit<PopulateOptions, 'select'> & { select?: unknown };
  options.transform = (found: unknown, id: unknown): unknown =>
    (transform ? transform(found, id) : found) ?? id;
  if (typeof select === 'string') options.select = select.replace(/(^|\s)-_id(?=\s|$)/, '');
  else if (isList(select)) options.select = select.filter((each) => each !== '-_id');
  else if (isPlainObject(select) && !select._id) delete select._id;
}

/**
 * Protects the router's part of a query from find hooks, which see it and may add to the filter, but cannot
 * drop a condition or change the sort, skip or limit.
 *
 * The conditions are already cast, and bypass Mongoose's casting: `sanitizeFilter` would break their
 * operators, `strictQuery` would drop some of them, and setters would run twice.
 */
export function pinQuery(
  query: AnyQuery,
  { conditions, options, paths, populate, keepIds = [], lean }: Pins,
): void {
  if (conditions.length) query.and([...conditions]);
  const internals = queryInternals(query);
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
    if (this._fields) this._fields = exclusionsIfMixed(this._fields);
    if (this._fields && paths?.length) this._fields = withPaths(this._fields, paths);
    if (!populate) delete this._mongooseOptions.populate;
    for (const path of keepIds) {
      const populated = this._mongooseOptions.populate?.[path];
      if (populated) keepPopulatedIds(populated);
    }
    if (lean !== undefined) this._mongooseOptions.lean = lean;
  };
}

export type SendFind = (filter: Filter, options: mongo.FindOptions) => Promise<unknown[]>;

interface Finder {
  name: string;
  find(filter: Filter, options: mongo.FindOptions): Promise<{ toArray(): Promise<unknown[]> }>;
  findOne(filter: Filter, options: mongo.FindOptions): Promise<unknown>;
}

/**
 * Wraps the driver call of a `find` or `findOne` in `around`, which runs after the `pre` hooks and before
 * hydration. A later wrapper runs around an earlier one.
 */
export function interceptFinds(
  query: AnyQuery,
  around: (filter: Filter, options: mongo.FindOptions, send: SendFind) => Promise<unknown[]>,
): void {
  const internals = queryInternals(query);
  const collection = internals.mongooseCollection as Finder;
  const sendMany: SendFind = async (filter, options) => (await collection.find(filter, options)).toArray();
  const sendOne: SendFind = async (filter, options) => {
    const found = await collection.findOne(filter, options);
    return found ? [found] : [];
  };
  internals.mongooseCollection = {
    name: collection.name,
    find: (filter, options) => Promise.resolve({ toArray: () => around(filter, options, sendMany) }),
    findOne: async (filter, options) => (await around(filter, options, sendOne))[0] ?? null,
  } satisfies Finder;
}

export interface FindReader {
  /** Mongoose would copy a signal among the options of the query. */
  signal: AbortSignal | undefined;
  readMany: (cursor: mongo.FindCursor<unknown>) => Promise<unknown[]>;
  onOne: (found: unknown) => Promise<void> | undefined;
}

/** Takes over how the results of a query are read from the driver. Call it before `interceptFinds`. */
export function readFindsWith(query: AnyQuery, { signal, readMany, onOne }: FindReader): void {
  const internals = queryInternals(query);
  const collection = internals.mongooseCollection as mongo.Collection;
  // All else is inherited, since a hook may clone the query to count or to update.
  internals.mongooseCollection = Object.assign(Object.create(collection) as object, {
    async find(filter: Filter, options: mongo.FindOptions) {
      const cursor = await Promise.resolve(collection.find(filter, { signal, ...options }));
      return Object.assign(cursor, { toArray: () => readMany(cursor) });
    },
    async findOne(filter: Filter, options: mongo.FindOptions) {
      const found = await collection.findOne(filter, { signal, ...options });
      if (found) await onOne(found);
      return found;
    },
  });
}
