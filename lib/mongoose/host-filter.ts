/** A MongoDB filter that the host wrote, checked and cast. One that could match more than was meant is an error. */
import type { Schema } from 'mongoose';
import { copyPlain, isList, isPlainObject } from '../bson/json.js';
import type { Filter, Values } from '../bson/types.js';
import { castFilter } from './query.js';
import { canStore, type AnyModel } from './schema.js';

const logical = ['$and', '$or', '$nor'];

/** The first thing in a filter that Mongoose or the driver would drop, which would widen it. */
function flawIn(value: unknown, at: string): string | undefined {
  if (value === undefined || typeof value === 'function' || typeof value === 'symbol')
    return `has no value at ${at}`;
  if (value instanceof Promise) return `has a promise at ${at}`;
  const entries = isList(value) ? [...value.entries()] : isPlainObject(value) ? Object.entries(value) : [];
  for (const [key, item] of entries) {
    const path = at ? `${at}.${key}` : String(key);
    if (logical.includes(String(key)) && !(isList(item) && item.length))
      return `has no conditions in ${path}`;
    const flaw = flawIn(item, path);
    if (flaw) return flaw;
  }
  return undefined;
}

/**
 * The first path that the schema lacks. Mongoose lets any pass that starts with a known one, and `$ne` on it
 * matches all.
 */
function unknownPathIn(schema: Schema, filter: Values): string | undefined {
  for (const [path, value] of Object.entries(filter)) {
    const unknown = logical.includes(path)
      ? (value as Values[]).map((part) => unknownPathIn(schema, part)).find(Boolean)
      : !path.startsWith('$') && !canStore(schema, path) && path;
    if (unknown) return unknown;
  }
  return undefined;
}

/** The message of its error goes on from a name for the filter, as in 'The scope of "tasks"'. */
export function checkedFilter(model: AnyModel, filter: unknown): Filter {
  if (!isPlainObject(filter)) throw new TypeError('is not a filter. Return {} to allow everything.');
  const flaw = flawIn(filter, '');
  if (flaw !== undefined) throw new TypeError(`${flaw}.`);
  if (Object.keys(filter).length === 0) return {};
  try {
    const unknown = unknownPathIn(model.schema as Schema, filter);
    if (unknown) throw new TypeError(`it has no path "${unknown}".`);
    return castFilter(model, copyPlain(filter), 'throw');
  } catch (cause) {
    throw new TypeError(`does not fit its schema: ${(cause as Error).message}`, { cause });
  }
}
