/**
 * Intercepts the writes of one document. `save()` still runs validators, hooks, timestamps and versioning,
 * but passes its insert or update to the router instead of the driver.
 */
import type { Document, mongo } from 'mongoose';
import type { Filter, Values } from '../bson/types.js';
import { modelOf } from './document.js';
import type { QueryInternals } from './query.js';
import { schemaInternals, type AnyModel } from './schema.js';

/** The operators of an update, each with its values by path. */
export type Update = Record<string, Values>;

/** What `save()` calls on a collection. */
export interface SaveTarget {
  insertOne(values: Values, options: mongo.InsertOneOptions): Promise<WriteResult>;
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
  acknowledged?: boolean;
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
  // A `save()` that has nothing to write looks the document up with this.
  const { $__where } = document as unknown as { $__where: (given?: Filter) => Filter };
  const value = (given?: Filter): Filter => $__where.call(document, given ?? { _id: { $eq: id } });
  Object.defineProperty(document, '$__where', { value, configurable: true, writable: true });
  adaptQueries(document, (query) => {
    const castConditions = query._castConditions;
    query._castConditions = () => {
      delete query._conditions._id;
      castConditions.call(query);
      query._conditions._id = { $eq: id };
    };
  });
}

/** The driver call that Mongoose makes to write one document. */
export type Statement = { options: Values } & (
  | { kind: 'insert'; values: Values }
  | { kind: 'update'; filter: Filter; update: Update }
  | { kind: 'delete'; filter: Filter }
);

/**
 * Wraps the driver call of `document.deleteOne()` and `document.updateOne()` in `around`, which runs after
 * the `pre` hooks and before the `post` hooks.
 */
export function interceptQueries(
  document: Document,
  around: (
    statement: Exclude<Statement, { kind: 'insert' }>,
    send: (filter: Filter) => Promise<WriteResult>,
  ) => Promise<WriteResult>,
): void {
  adaptQueries(document, (query, name) => {
    const collection = query.mongooseCollection as WriteMethods;
    const value = (given: Filter, ...rest: unknown[]): Promise<WriteResult> => {
      const common = { filter: given, options: rest.at(-1) as Values };
      return around(
        name === 'deleteOne'
          ? { kind: 'delete', ...common }
          : { kind: 'update', update: rest[0] as Update, ...common },
        (filter) => collection[name](filter, ...rest),
      );
    };
    query.mongooseCollection = Object.create(collection, { [name]: { value } }) as WriteMethods;
  });
}

interface SaveMiddleware {
  /** Mongoose 8 calls `done`, and Mongoose 9 gives a promise. */
  execPost(
    name: 'save',
    document: Document,
    given: [Document],
    options: { error: unknown },
    done: (error: unknown) => void,
  ): Promise<unknown> | undefined;
}

/**
 * Passes the error of a write to the model's error middleware, as `save()` does, after that `save()` has returned.
 * Gives the error that `save()` would have thrown.
 */
export function runErrorMiddleware(document: Document, refusal: unknown): Promise<unknown> {
  const { _middleware } = modelOf(document) as unknown as { _middleware: SaveMiddleware };
  const error = schemaInternals(document.schema)._transformDuplicateKeyError(refusal);
  return new Promise((resolve) => {
    const done = (thrown: unknown): void => {
      resolve(thrown ?? error);
    };
    void _middleware.execPost('save', document, [document], { error }, done)?.then(() => {
      done(error);
    }, done);
  });
}
