/**
 * Hydrates documents and records the raw values behind each. Stored values that do not fit the schema are
 * repaired, so that a hydrated read gives the same result as a lean one.
 */
import type { Document, Schema } from 'mongoose';
import { isList, isPlainObject, own } from '../bson/json.js';
import type { Values } from '../bson/types.js';
import { giveWay, mapInTurns } from '../turns.js';
import { castableValues, type Keys } from './castable.js';
import {
  blankDocument,
  documentInternals,
  isDocument,
  itemsOf,
  modelOf,
  originalValues,
} from './document.js';
import { queryInternals, type AnyQuery } from './query.js';
import { schemaInternals, schemasWithin, typeInternals, type AnyModel } from './schema.js';

const repaired = new WeakSet<Document>();

/** The raw values that a document was hydrated from, if the router loaded it. */
export function originalOf(document: Document): Values | undefined {
  return documentInternals(document).$__[originalValues]?.values;
}

/** The raw values of a document, if hydration took each as it is. They say nothing of later changes. */
export function unconvertedValuesOf(document: Document): Values | undefined {
  const original = documentInternals(document).$__[originalValues];
  return original?.isConverted ? undefined : original?.values;
}

/** Whether `castableValues` had to repair the stored values before the document could be hydrated. */
export function isRepaired(document: Document): boolean {
  return repaired.has(document);
}

/** A document's `_id` in its stored type. Hydration casts an id that is stored as a string to an ObjectId. */
export function storedIdOf(document: Document): unknown {
  return originalOf(document)?._id ?? document.get('_id', null, { getters: false });
}

/**
 * The value at `keys`, the (sub)document that holds it, and its path in that holder. The path ends at the
 * first array or map.
 */
function resolveKeys(document: Document, keys: Keys): { holder: Document; path: string; value: unknown } {
  let [holder, path] = [document, ''];
  let value: unknown = document;
  for (const key of keys) {
    if (isDocument(value)) [holder, path, value] = [value, '', documentInternals(value)._doc];
    if (isPlainObject(value))
      [path, value] = [path ? `${path}.${key}` : String(key), own(value, String(key))];
    else if (isList(value)) value = itemsOf(value)[Number(key)];
    else value = value instanceof Map ? Map.prototype.get.call(value, key) : undefined;
  }
  return { holder, path, value };
}

/**
 * Hydrates `values` into a new document with the model, projection and session of `document`. Only the
 * `post('init')` hooks run: the `pre('init')` hooks ran for `document`, and may have migrated the values.
 */
function hydrateLike(document: Document, values: Values): Document {
  const model = modelOf(document);
  const { selected } = documentInternals(document).$__;
  const fresh = blankDocument(model, selected, { skipId: true, isNew: false, willInit: true });
  if (document.$session()) fresh.$session(document.$session());
  documentInternals(model.base.Document.prototype as Document).$__init.call(fresh, values);
  schemaInternals(model.schema as Schema).s.hooks.execPostSync('init', fresh, [fresh]);
  return fresh;
}

/**
 * Records the raw values of a document. If they need repair, returns a new document made from the repaired
 * values.
 */
function recordAndRepair(hydrated: Document, original: Values): Document {
  const { values, unreadable, invalidEntries, converts } = castableValues(hydrated.schema, original);
  const document = values === original ? hydrated : hydrateLike(hydrated, values);
  documentInternals(document).$__[originalValues] = {
    values: original,
    isConverted: converts || values !== original,
  };
  if (document !== hydrated) repaired.add(document);

  for (const { map, key, value, type } of invalidEntries) {
    const live = resolveKeys(document, map);
    if (live.value instanceof Map)
      Map.prototype.set.call(live.value, key, value && typeInternals(type).cast(value, live.holder, true));
  }
  // Skip validation of a path that failed to cast, unless it is modified later.
  for (const keys of unreadable) {
    const { holder, path } = resolveKeys(document, keys);
    holder.$ignore(path);
  }
  // `save()` needs an id, even one that the schema cannot cast.
  if (unreadable.some(([key]) => key === '_id')) documentInternals(document)._doc._id ??= original._id;
  return document;
}

const strictReadOptions = new WeakMap<AnyModel, Values[]>();

/**
 * Suspends `strictRead: 'throw'` during the synchronous part of `hydration`. A stored key that the schema
 * lacks is neither served nor lost by a write, so it should not fail a whole list.
 */
function withoutStrictRead<T>(model: AnyModel, hydration: () => T): T {
  let options = strictReadOptions.get(model);
  if (!options) {
    const models = [model, ...Object.values((model.discriminators ?? {}) as Record<string, AnyModel>)];
    const schemas = models.flatMap(({ schema }) => [...schemasWithin(schema as Schema)]);
    options = schemas
      .map((schema) => schemaInternals(schema).options)
      .filter(({ strictRead }) => strictRead === 'throw');
    strictReadOptions.set(model, options);
  }
  for (const each of options) each.strictRead = false;
  try {
    return hydration();
  } finally {
    for (const each of options) each.strictRead = 'throw';
  }
}

/** `projection` is the one that the values were loaded with. */
export function hydrate(model: AnyModel, values: Values, projection?: Values): Document {
  return withoutStrictRead(model, () =>
    recordAndRepair(model.hydrate(values, projection as Record<string, number> | undefined), values),
  );
}

const hydratedAtOnce = 20;

/** Makes a query record and repair its documents as `hydrate` does, before its `post` hooks run. */
export function keepOriginals(query: AnyQuery, model: AnyModel): void {
  const internals = queryInternals(query);
  const { _completeMany: completeMany, _completeOne: completeOne } = internals;
  internals._completeMany = async function (found, ...rest) {
    const documents: Document[] = [];
    for (let start = 0; start < found.length; start += hydratedAtOnce) {
      await giveWay();
      const some = found.slice(start, start + hydratedAtOnce);
      documents.push(...(await withoutStrictRead(model, () => completeMany.call(this, some, ...rest))));
    }
    return mapInTurns(documents, (document, index) =>
      withoutStrictRead(model, () => recordAndRepair(document, found[index] ?? {})),
    );
  };
  internals._completeOne = function (found, result, fields, done) {
    const onHydrated: typeof done = (error, document) => {
      done(
        error,
        found && isDocument(document)
          ? withoutStrictRead(model, () => recordAndRepair(document, found))
          : document,
      );
    };
    withoutStrictRead(model, () => {
      completeOne.call(this, found, result, fields, onHydrated);
    });
  };
}
