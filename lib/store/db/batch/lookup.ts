/** Recognizes a find that looks documents up by key, such as `{ $and: [scope, { _id: { $in: ids } }] }`. */
import { asBuffer } from '../../../bson/elements.js';
import { isOperators } from '../../../bson/exact-filter.js';
import { byIds } from '../../../bson/filters.js';
import { isList } from '../../../bson/json.js';
import { comparedAt, equalityKey, type KeyReader } from '../../../bson/match.js';
import type { Filter, Values } from '../../../bson/types.js';
import type { PendingFind } from './types.js';

/** Keys by their text. Each has one value for each path. */
export type Keys = Map<string, unknown[]>;

export interface Lookup extends PendingFind {
  paths: string[];
  keys: Keys;
  /** The filter without its key. */
  rest: Filter;
  /** Look-ups that share it differ only in their keys. */
  signature: string;
  /** The query, its schema or its collection has a collation. */
  collated: boolean;
}

/** A larger look-up costs more to index than its own round trip does. */
export const mostKeys = 2000;

/** Each combination of one value for each path. Gives `undefined` if a value has no `equalityKey`. */
function combine(choices: unknown[][]): Keys | undefined {
  const [first = [], ...others] = choices;
  const rests = others.length ? combine(others) : undefined;
  if (others.length && (!rests || rests.size * first.length > mostKeys)) return undefined;
  const keys: Keys = new Map();
  for (const value of first) {
    const text = equalityKey(value);
    if (text === undefined) return undefined;
    if (!rests) keys.set(text, [value]);
    else for (const [rest, values] of rests) keys.set(`${text.length} ${text}${rest}`, [value, ...values]);
  }
  return keys;
}

function valuesOf(condition: unknown): unknown[] {
  if (!isOperators(condition)) return [condition];
  const isSingle = Object.keys(condition).length === 1;
  if (isSingle && isList(condition.$in)) return condition.$in;
  return [isSingle ? condition.$eq : undefined];
}

/** The keys that a condition matches, if it is only equalities. */
export function keysIn(condition: Filter): Keys | undefined {
  return combine(Object.values(condition).map(valuesOf));
}

/** The keys that a document is found by. */
export function keysOf(document: KeyReader, paths: string[]): Keys | undefined {
  return combine(paths.map((path) => comparedAt(document, path)));
}

export const isById = ({ paths }: Pick<Lookup, 'paths'>): boolean => paths.length === 1 && paths[0] === '_id';

/** The filter of a look-up, with other keys. */
export function withKeys(lookup: Lookup, keys: Keys): Filter {
  const { paths, rest } = lookup;
  const all = [...keys.values()];
  const equalities = (key: unknown[]): Filter =>
    Object.fromEntries(paths.map((path, index) => [path, { $eq: key[index] }]));
  const condition = isById(lookup)
    ? byIds(all.flat())
    : paths.length === 1
      ? { [paths.join()]: { $in: all.flat() } }
      : { $or: all.map(equalities) };
  if (Object.keys(rest).length === 0) return condition;
  return { ...rest, $and: [...(isList(rest.$and) ? rest.$and : []), condition] };
}

function withoutKey(filter: Filter, key: Filter): Filter | undefined {
  if (filter === key) return {};
  const { $and, ...others } = filter;
  if (!isList($and) || !$and.includes(key)) return undefined;
  return $and.length > 1 ? { ...others, $and: $and.filter((each) => each !== key) } : others;
}

/** With one of these, the results are not simply the documents that match. */
const unknownOptions = [
  'skip',
  'hint',
  'min',
  'max',
  'let',
  'returnKey',
  'showRecordId',
  'explain',
  'tailable',
];

export function lookupOf(find: PendingFind, collated: boolean): Lookup | undefined {
  const { resource, filter, key, options } = find;
  const paths = Object.keys(key ?? {});
  if (!key || paths.length === 0 || paths.some((path) => path.startsWith('$'))) return undefined;
  if (unknownOptions.some((name) => (options as Values)[name])) return undefined;
  if (Object.values(key).some((condition) => valuesOf(condition).length > mostKeys)) return undefined;
  const [keys, rest] = [keysIn(key), withoutKey(filter, key)];
  if (!keys || !rest || !canCompare({ resource, paths, collated }, keys)) return undefined;

  const { projection, collation } = options;
  // JSON would not tell an ObjectId from its text.
  const bytes = Object.keys(rest).length
    ? resource.model.base.mongo.BSON.serialize(rest, { ignoreUndefined: false })
    : undefined;
  const signature =
    JSON.stringify([paths, projection, collation]) + (bytes ? asBuffer(bytes).toString('latin1') : '');
  return { resource, filter, key, options, purpose: find.purpose, paths, keys, rest, collated, signature };
}

/** Under a collation, only MongoDB knows which strings are equal. The text of an ObjectId is safe. */
export function canCompare(lookup: Pick<Lookup, 'resource' | 'paths' | 'collated'>, keys: Keys): boolean {
  if (!lookup.collated) return true;
  const isObjectId = isById(lookup) && lookup.resource.id.name === 'ObjectId';
  return [...keys.values()]
    .flat()
    .every((value) => typeof value !== 'string' || (isObjectId && /^[\da-f]{24}$/.test(value)));
}
