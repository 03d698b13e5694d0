/** Keeps the raw BSON of a query's documents, so that a write can preserve unchanged values byte for byte. */
import type { Document, mongo } from 'mongoose';
import { asBuffer } from '../bson/elements.js';
import { isList, isPlainObject } from '../bson/json.js';
import type { Values } from '../bson/types.js';
import { originalOf } from './hydration.js';
import { interceptFinds, type AnyQuery } from './query.js';
import type { AnyModel } from './schema.js';

export interface StoredBytes {
  bytes: Buffer;
  /** Whether the projection loaded a top-level key. If so, `bytes` holds its whole value. */
  has(key: string): boolean;
}

const bytesByValues = new WeakMap<Values, StoredBytes>();

export function storedBytesOf(document: Document): StoredBytes | undefined {
  const original = originalOf(document);
  return original && bytesByValues.get(original);
}

/** Deserializes BSON as the driver would for a query with these options. */
export function deserialize(model: AnyModel, bytes: Buffer, options: mongo.BSONSerializeOptions): Values {
  const settings: mongo.BSON.DeserializeOptions & mongo.BSONSerializeOptions = Object.assign(
    {},
    model.db.getClient().bsonOptions,
    options,
  );
  settings.raw = false;
  settings.validation = { utf8: settings.enableUtf8Validation !== false };
  return model.base.mongo.BSON.deserialize(bytes, settings);
}

/** Deserializes a result of the driver's `raw` option, and records its bytes for `storedBytesOf`. */
export function valuesFrom(
  model: AnyModel,
  raw: unknown,
  has: StoredBytes['has'] = () => true,
  options: mongo.BSONSerializeOptions = {},
): Values {
  const bytes = asBuffer(raw);
  const values = deserialize(model, bytes, options);
  bytesByValues.set(values, { bytes, has });
  return values;
}

/** Applies the dotted paths of a projection in place, as MongoDB would have. */
function project(value: unknown, paths: string[][], includes: boolean): void {
  if (isList(value)) for (const item of value) project(item, paths, includes);
  if (!isPlainObject(value)) return;
  for (const key of Object.keys(value)) {
    const inner = paths.filter(([first]) => first === key).map(([, ...rest]) => rest);
    const isNamed = inner.some((rest) => rest.length === 0);
    if (inner.length && !isNamed) project(value[key], inner, includes);
    else if (isNamed !== includes) Reflect.deleteProperty(value, key);
  }
}

/**
 * Splits a projection into the top-level paths, which MongoDB applies, and the dotted paths, which are
 * applied in memory. If MongoDB left out `lines.secret`, a write that sets `lines` whole would lose it.
 */
function splitProjection(projection: Values): {
  top: Values;
  has: StoredBytes['has'];
  applyRest(values: Values): void;
} {
  const isFlag = (path: string): boolean => typeof projection[path] !== 'object';
  const includes = Object.keys(projection).some((path) => isFlag(path) && projection[path]);
  const dotted = Object.keys(projection).filter((path) => isFlag(path) && path.includes('.'));
  const paths = dotted.map((path) => path.split('.'));
  const top = Object.fromEntries(Object.entries(projection).filter(([path]) => !dotted.includes(path)));
  if (includes) for (const [key = ''] of paths) top[key] = 1;
  const sliced = Object.keys(projection).flatMap((path) => (isFlag(path) ? [] : path.split('.', 1)));
  return {
    top,
    has: (key) => !sliced.includes(key) && (key in top ? Boolean(top[key]) : !includes),
    applyRest: (values) => {
      for (const key of new Set(paths.map(([first = '']) => first))) {
        const inner = paths.filter(([first]) => first === key).map(([, ...rest]) => rest);
        project(values[key], inner, includes);
      }
    },
  };
}

/**
 * Makes a query fetch raw BSON, which `storedBytesOf` then gives for each of its documents. `onValues` is called
 * before each is hydrated.
 */
export function keepStoredBytes(
  query: AnyQuery,
  model: AnyModel,
  onValues?: (values: Values) => Promise<void> | undefined,
): void {
  interceptFinds(query, async (filter, given, send) => {
    const split = splitProjection(given.projection ?? {});
    const found: Values[] = [];
    for (const raw of await send(filter, { ...given, projection: split.top, raw: true })) {
      const values = valuesFrom(model, raw, split.has, given);
      split.applyRest(values);
      await onValues?.(values);
      found.push(values);
    }
    return found;
  });
}
