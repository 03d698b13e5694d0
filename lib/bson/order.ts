/** MongoDB's order of values: https://www.mongodb.com/docs/manual/reference/bson-type-comparison-order/ */
import type { mongo } from 'mongoose';
import { binaryOf, bsonType, isList, isPlainObject, own } from './json.js';
import { keyText } from './scalars.js';
import type { Filter } from './types.js';

/**
 * The `$type` names in sort order. An operator such as `$gt` matches only values of its operand's type, which
 * MongoDB calls type bracketing.
 */
const brackets = [
  'null',
  'number',
  'string',
  'object',
  'array',
  'binData',
  'objectId',
  'bool',
  'date',
  'timestamp',
] as const;
/** The `$type` names of all values but null. */
export const valueTypes = [...brackets.slice(1), 'regex'];

type Bracket = (typeof brackets)[number];

function bracketOf(value: unknown): Bracket {
  if (value === null || value === undefined) return 'null';
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'bool';
  if (value instanceof Date) return 'date';
  if (isList(value)) return 'array';
  const type = bsonType(value) ?? '';
  if (typeof value !== 'object' || ['Decimal128', 'Long', 'Double', 'Int32'].includes(type)) return 'number';
  if (type === 'ObjectId') return 'objectId';
  if (type === 'Timestamp') return 'timestamp';
  return binaryOf(value) ? 'binData' : 'object';
}

const rankOf = (value: unknown): number => brackets.indexOf(bracketOf(value));

const isNotANumber = (value: unknown): boolean => bracketOf(value) === 'number' && String(value) === 'NaN';

export type Comparator = (one: unknown, other: unknown) => number;

const sign = <T>(one: T, other: T): number => (one < other ? -1 : one > other ? 1 : 0);

/**
 * A number as an integer and a power of ten: 1.25 is `[125n, -2]`. This orders Decimal128 and Long values
 * that round to the same double.
 */
function scaled(value: unknown): [bigint, number] | undefined {
  const [, whole, fraction = '', exponent = '0'] =
    /^(-?\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i.exec(keyText(value)) ?? [];
  return whole === undefined ? undefined : [BigInt(whole + fraction), Number(exponent) - fraction.length];
}

function compareNumbers(one: unknown, other: unknown): number {
  const [a = NaN, b = NaN] = [one, other].map((value) =>
    typeof value === 'number' ? value : Number(String(value)),
  );
  if (Number.isNaN(a) || Number.isNaN(b)) return sign(!Number.isNaN(a), !Number.isNaN(b));
  if (a !== b || (typeof one === 'number' && typeof other === 'number')) return sign(a, b);
  const [x, y] = [scaled(one), scaled(other)];
  if (!x || !y) return 0;
  const least = Math.min(x[1], y[1]);
  return sign(x[0] * 10n ** BigInt(x[1] - least), y[0] * 10n ** BigInt(y[1] - least));
}

/**
 * Compares by code point, which is the order of UTF-8 bytes. JavaScript's `<` compares UTF-16 units, which
 * puts emoji before U+E000 to U+FFFF.
 */
function compareCodePoints(one: string, other: string): number {
  const length = Math.min(one.length, other.length);
  for (let index = 0; index < length; index += 1) {
    if (one[index] !== other[index]) return sign(one.codePointAt(index), other.codePointAt(index));
  }
  return sign(one.length, other.length);
}

/** MongoDB's names for collation variants, and Intl's where they differ. */
const shortVariants = new Map<string | undefined, string>([
  ['phonebook', 'phonebk'],
  ['traditional', 'trad'],
  ['dictionary', 'dict'],
  ['gb2312han', 'gb2312'],
]);

function textComparator(
  collation: mongo.CollationOptions | undefined,
): (one: string, other: string) => number {
  if (!collation || collation.locale === 'simple') return compareCodePoints;
  const { locale, strength = 3, caseLevel, numericOrdering, caseFirst, alternate } = collation;
  const [language = '', variant] = locale.split('@collation=');
  const collator = new Intl.Collator(language.replaceAll('_', '-').replace(/-POSIX$/, ''), {
    sensitivity:
      strength === 1 ? (caseLevel ? 'case' : 'base') : strength === 2 && !caseLevel ? 'accent' : 'variant',
    numeric: numericOrdering,
    caseFirst: caseFirst === 'upper' || caseFirst === 'lower' ? caseFirst : undefined,
    ignorePunctuation: alternate === 'shifted',
    usage: variant === 'search' ? 'search' : 'sort',
    collation: (shortVariants.get(variant) ?? variant) as Intl.CollatorOptions['collation'],
  });
  return (one, other) => collator.compare(one, other);
}

export function bsonComparator(collation: mongo.CollationOptions | undefined): Comparator {
  const compareText = textComparator(collation);
  const compareMembers = (one: [string, unknown][], other: [string, unknown][]): number => {
    for (const [index, [key, value]] of one.slice(0, other.length).entries()) {
      const [otherKey = '', otherValue] = other[index] ?? [];
      const order =
        sign(rankOf(value), rankOf(otherValue)) ||
        compareCodePoints(key, otherKey) ||
        compare(value, otherValue);
      if (order) return order;
    }
    return sign(one.length, other.length);
  };
  const compare: Comparator = (one, other) => {
    const bracket = bracketOf(one);
    if (bracket !== bracketOf(other)) return sign(rankOf(one), rankOf(other));
    if (bracket === 'null') return 0;
    if (bracket === 'number') return compareNumbers(one, other);
    if (bracket === 'string') return compareText(one as string, other as string);
    if (bracket === 'bool' || bracket === 'date') return sign(Number(one), Number(other));
    const [a, b] = [binaryOf(one), binaryOf(other)];
    if (a && b)
      return (
        sign(a.bytes.length, b.bytes.length) || sign(a.subtype, b.subtype) || Buffer.compare(a.bytes, b.bytes)
      );
    if (bracket === 'object' || bracket === 'array')
      return compareMembers(Object.entries(one as object), Object.entries(other as object));
    return compareCodePoints(keyText(one), keyText(other));
  };
  // As a sort value, an empty array comes even before null.
  const isEmpty = (value: unknown): boolean => isList(value) && value.length === 0;
  return (one, other) => sign(isEmpty(other), isEmpty(one)) || compare(one, other);
}

/**
 * The values that MongoDB sorts a document by: null for an item that lacks the path, and `[]` for an empty
 * array.
 */
export function sortValuesAt(value: unknown, path: string): unknown[] {
  const follow = (holder: unknown, [key, ...rest]: string[]): unknown[] => {
    if (key === undefined) return isList(holder) && holder.length ? holder : [holder ?? null];
    if (isList(holder))
      return holder.flatMap((item) => (isList(item) ? [null] : follow(item, [key, ...rest])));
    return follow(isPlainObject(holder) ? own(holder, key) : undefined, rest);
  };
  return follow(value, path.split('.'));
}

/** The least of several values, or for a descending sort the greatest, as MongoDB sorts arrays. */
export function sortValueOf(values: unknown[], descending: boolean, compare: Comparator): unknown {
  const isBetter = (value: unknown, best: unknown): boolean =>
    compare(value, best) * (descending ? -1 : 1) < 0;
  return values.length ? values.reduce((best, value) => (isBetter(value, best) ? value : best)) : null;
}

/**
 * Whether a range query such as `{ $gte: one, $lte: other }` finds every value between the two: both have the
 * same type bracket, and neither is null or NaN.
 */
export function shareTypeBracket(one: unknown, other: unknown): boolean {
  return rankOf(one) > 0 && rankOf(one) === rankOf(other) && !isNotANumber(one) && !isNotANumber(other);
}

/**
 * The `$or` branches that match the documents whose `path` sorts after `value`. `$gt` matches only within one
 * type bracket, so the later types are matched by `$type`.
 */
export function keysetAfter(path: string, value: unknown, descending: boolean, orEqual = false): Filter[] {
  const rank = rankOf(value);
  const others = brackets.filter(
    (name, index) => name !== 'null' && name !== 'array' && (descending ? index < rank : index > rank),
  );
  const operator = (descending ? '$lt' : '$gt') + (orEqual ? 'e' : '');
  // NaN sorts before every other number, but `$lt` and `$gt` never match across it.
  const isNaN = isNotANumber(value);
  return [
    ...(rank > 0 || orEqual ? [{ [path]: { [operator]: value ?? null } }] : []),
    ...(isNaN && !descending ? [{ [path]: { $gte: -Infinity } }] : []),
    ...(rank === 1 && descending && !isNaN ? [{ [path]: { $eq: NaN } }] : []),
    ...(others.length ? [{ [path]: { $type: others } }] : []),
    ...(descending ? [{ [path]: { $in: rank > 0 ? [null, []] : [[]] } }] : []),
  ];
}

export interface OrderKey {
  path: string;
  descending: boolean;
}

export type Sort = Record<string, 1 | -1>;

/** A sort with `_id` as the tiebreaker, in the direction of the last key. */
export function totalOrder(keys: OrderKey[]): Sort {
  const sort: Sort = Object.fromEntries(keys.map(({ path, descending }) => [path, descending ? -1 : 1]));
  return '_id' in sort ? sort : { ...sort, _id: keys.at(-1)?.descending ? -1 : 1 };
}
