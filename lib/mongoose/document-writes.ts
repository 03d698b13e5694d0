/**
 * Stands between one document and its collection. `save()` runs as ever, with its validators, hooks, timestamps
 * and version key, and hands its insert or update to the router instead of the driver.
 */
import type { Document, mongo, Query } from 'mongoose';
import { modelOf } from '../catalog/internals.js';
import type { AnyModel, Filter, Values } from '../catalog/types.js';

/** The operators of an update, each with its values by path. */
export type Update = Record<string, Values>;

/** What `save()` calls on a collection. */
export interface SaveTarget {
  insertOne(values: Values, options: mongo.InsertOneOptions): Promise<unknown>;
  updateOne(filter: Filter, update: Update, options: mongo.UpdateOptions): Promise<{ matchedCount?: number }>;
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

/** Where a document's saves go. */
export function saveTargetOf(document: Document): SaveTarget {
  return (document as unknown as Record<symbol, SaveTarget>)[
    collectionSymbol(modelOf(document))
  ] as SaveTarget;
}

export function redirectSaves(document: Document, target: SaveTarget): void {
  Object.defineProperty(document, collectionSymbol(modelOf(document)), { value: target, configurable: true });
}

/**
 * Makes `document.deleteOne()` and `document.updateOne()` use an `_id` as it is stored. Their queries would cast
 * one that is stored as text, and then match nothing.
 */
export function pinStoredId(document: Document, id: unknown): void {
  type Method = (...given: unknown[]) => Query<unknown, Document>;
  for (const name of ['deleteOne', 'updateOne'] as const) {
    const method = (document as unknown as Record<typeof name, Method>)[name];
    const value: Method = (...given) => {
      const query = method.apply(document, given);
      const internals = query as unknown as { _castConditions: () => void; _conditions: Filter };
      const castConditions = internals._castConditions;
      internals._castConditions = () => {
        delete internals._conditions._id;
        castConditions.call(query);
        internals._conditions._id = { $eq: id };
      };
      return query;
    };
    Object.defineProperty(document, name, { value, configurable: true, writable: true });
  }
}
