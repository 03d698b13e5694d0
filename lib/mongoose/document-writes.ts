/**
 * Intercepts the writes of one document. `save()` still runs validators, hooks, timestamps and versioning,
 * but passes its insert or update to the router instead of the driver.
 */
import type { Document, mongo } from 'mongoose';
import type { Filter, Values } from '../bson/types.js';
import { modelOf } from './document.js';
import type { QueryInternals } from './query.js';
import type { AnyModel } from './schema.js';

/** The operators of an update, each with its values by path. */
export type Update = Record<string, Values>;

/** What `save()` calls on a collection. */
export interface SaveTarget {
  insertOne(values: Values, options: mongo.InsertOneOptions): Promise<unknown>;
  updateOne(filter: Filter, update: Update, options: mongo.UpdateOptions): Promise<WriteResult>;
}

const symbols = new WeakMap<AnyModel, symbol>();

function collectionSymbol(model: AnyModel): symbol {
  const symbol =
    symbols.get(model) ??
    Object.getOwnPropertySymbols(model.base.Model.prototype)
      .concat(Object.getOwnPropertySymbols(model.prototype))
      .find(({ description }) => description === 'mongoose#Model#collection');
  if (!symbol)
    throw new Error(`Mongoose ${model.base.version} saves documents in a way that is not supported.`);
  symbols.set(model, symbol);
  return symbol;
}

/** The collection that `save()` writes to, or its replacement after `redirectSaves`. */
export function saveTargetOf(document: Document): SaveTarget {
  return (document as unknown as Record<symbol, SaveTarget>)[
    collectionSymbol(modelOf(document))
  ] as SaveTarget;
}

export function redirectSaves(document: Document, target: SaveTarget): void {
  Object.defineProperty(document, collectionSymbol(modelOf(document)), { value: target, configurable: true });
}

type QueryName = 'deleteOne' | 'updateOne';

type WriteMethods = Record<QueryName, (filter: Filter, ...rest: unknown[]) => Promise<WriteResult>>;

export interface WriteResult {
  matchedCount?: number;
  deletedCount?: number;
}

/** Lets `adapt` change each query that `document.deleteOne()` and `document.updateOne()` make. */
function adaptQueries(document: Document, adapt: (query: QueryInternals, name: QueryName) => void): void {
  type Method = (...given: unknown[]) => QueryInternals;
  for (const name of ['deleteOne', 'updateOne'] as const) {
    const method = (document as unknown as Record<QueryName, Method>)[name];
    const value: Method = (...given) => {
      const query = method.apply(document, given);
      adapt(query, name);
      return query;
    };
    Object.defineProperty(document, name, { value, configurable: true, writable: true });
  }
}

/**
 * Makes `document.deleteOne()` and `document.updateOne()` filter by the `_id` as it is stored. Mongoose would
 * cast an id that is stored as a string to an ObjectId, and match nothing.
 */
export function pinStoredId(document: Document, id: unknown): void {
  adaptQueries(document, (query) => {
    const castConditions = query._castConditions;
    query._castConditions = () => {
      delete query._conditions._id;
      castConditions.call(query);
      query._conditions._id = { $eq: id };
    };
  });
}

/**
 * Wraps the driver call of `document.deleteOne()` and `document.updateOne()` in `around`, which runs after
 * the `pre` hooks and before the `post` hooks.
 */
export function interceptQueries(
  document: Document,
  around: (filter: Filter, send: (filter: Filter) => Promise<WriteResult>) => Promise<WriteResult>,
): void {
  adaptQueries(document, (query, name) => {
    const collection = query.mongooseCollection as WriteMethods;
    const value = (given: Filter, ...rest: unknown[]): Promise<WriteResult> =>
      around(given, (filter) => collection[name](filter, ...rest));
    query.mongooseCollection = Object.create(collection, { [name]: { value } }) as WriteMethods;
  });
}
