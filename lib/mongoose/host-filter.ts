/**
 * Validates and casts a MongoDB filter that the application wrote, such as a scope. A filter that could match
 * more than intended, such as `{ tenant: undefined }`, is an error.
 */
import type { Schema } from 'mongoose';
import { logicalOperators } from '../bson/filters.js';
import { copyPlain, isList, isPlainObject, own } from '../bson/json.js';
import type { Filter, Values } from '../bson/types.js';
import { hasSchemaType } from './castable.js';
import { castFilter } from './query.js';
import { canStore, typeInternals, type AnyModel } from './schema.js';

/**
 * Describes the first part of a filter that Mongoose or the driver would drop, so that the filter matches
 * more.
 */
function droppedPartIn(value: unknown, at: string): string | undefined {
  if (value === undefined || typeof value === 'function' || typeof value === 'symbol')
    return `has no value at ${at}`;
  if (value instanceof Promise) return `has a promise at ${at}`;
  const entries = isList(value) ? [...value.entries()] : isPlainObject(value) ? Object.entries(value) : [];
  for (const [key, item] of entries) {
    const path = at ? `${at}.${key}` : String(key);
    if (logicalOperators.includes(String(key)) && !(isList(item) && item.length))
      return `has no conditions in ${path}`;
    const dropped = droppedPartIn(item, path);
    if (dropped) return dropped;
  }
  return undefined;
}

/**
 * The first path that the schema lacks. `strictQuery` accepts any path that starts with a known one, such as
 * the misspelt `owner.tenat`, and `$ne` on such a path matches every document.
 */
function unknownPathIn(schema: Schema, filter: Values): string | undefined {
  for (const [path, value] of Object.entries(filter)) {
    const unknown = logicalOperators.includes(path)
      ? (value as Values[]).map((part) => unknownPathIn(schema, part)).find(Boolean)
      : !path.startsWith('$') && !canStore(schema, path) && path;
    if (unknown) return unknown;
  }
  return undefined;
}

/** Casts a filter such as `{ tenant: 'acme' }` without the cost of a query. Gives `undefined` for any other kind. */
export function castEqualities({ paths }: Schema, filter: Values): Filter | undefined {
  const cast: Filter = {};
  for (const [path, value] of Object.entries(filter)) {
    const type = own(paths, path);
    if (!type || !hasSchemaType(type, value) || typeInternals(type).setters.length) return undefined;
    cast[path] = typeInternals(type).cast(value);
  }
  return cast;
}

/** Throws a TypeError whose message lacks its subject, which the caller prefixes: 'The scope of "tasks"'. */
export function checkedFilter(model: AnyModel, filter: unknown): Filter {
  if (!isPlainObject(filter)) throw new TypeError('is not a filter. Return {} to allow everything.');
  const dropped = droppedPartIn(filter, '');
  if (dropped !== undefined) throw new TypeError(`${dropped}.`);
  if (Object.keys(filter).length === 0) return {};
  try {
    const equalities = castEqualities(model.schema as Schema, filter);
    if (equalities) return equalities;
    const unknown = unknownPathIn(model.schema as Schema, filter);
    if (unknown) throw new TypeError(`it has no path "${unknown}".`);
    return castFilter(model, copyPlain(filter), 'throw');
  } catch (cause) {
    throw new TypeError(`does not fit its schema: ${(cause as Error).message}`, { cause });
  }
}
