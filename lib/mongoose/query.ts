/** Casts filters and controls queries through Mongoose's private members. */
import type { Document, Query } from 'mongoose';
import type { Filter, Values } from '../bson/types.js';
import type { AnyModel } from './schema.js';

interface QueryInternals {
  _castConditions: (this: QueryInternals) => void;
  _conditions: Filter & { $and?: Filter[] };
  _fields?: Values;
  _mongooseOptions: { populate?: unknown; lean?: unknown };
  options: Values;
  schemaLevelProjections?(on: boolean): unknown;
}

export type AnyQuery = Query<unknown, Document>;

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
