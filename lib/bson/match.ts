/**
 * Tests a document against a filter in memory. It decides only the plain cases, and gives `undefined` for each
 * other, so that the database is asked.
 */
import { isOperators, textOfPattern } from './exact-filter.js';
import { binaryOf, bsonType, isList, isPlainObject } from './json.js';
import type { Filter, Values } from './types.js';

export type Verdict = boolean | undefined;

export interface KeyReader {
  /** Gives the value of a top-level key: `missing` if the document lacks it, and `undefined` if that is not known. */
  read(key: string): unknown;
}

export const missing = Symbol('missing');

/**
 * A text that two values share exactly if MongoDB, without a collation, takes them as equal. There is none for
 * objects, arrays, and the numbers that JavaScript cannot hold.
 */
export function equalityKey(value: unknown): string | undefined {
  if (typeof value === 'string') return `string ${value.toWellFormed()}`;
  if (typeof value === 'number' || typeof value === 'boolean') return `${typeof value} ${value}`;
  if (value === null || value === missing) return 'null';
  if (bsonType(value) === 'ObjectId') return `objectId ${(value as { toHexString(): string }).toHexString()}`;
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? undefined : `date ${value.getTime()}`;
  const binary = binaryOf(value);
  return binary && `binary ${binary.subtype} ${binary.bytes.toString('base64')}`;
}

/** The value at a dotted path, or `undefined` if it is not known or the path leads through an array. */
function valueOf(document: KeyReader, path: string): unknown {
  if (!path.includes('.')) return document.read(path);
  const [top = '', ...rest] = path.split('.');
  return rest.reduce<unknown>((holder, key) => {
    if (isPlainObject(holder)) return Object.hasOwn(holder, key) ? holder[key] : missing;
    return equalityKey(holder) === undefined ? undefined : missing;
  }, document.read(top));
}

/** The values that a condition on a path is compared with: the items of an array, or the one value. */
export function comparedAt(document: KeyReader, path: string): unknown[] {
  const value = valueOf(document, path);
  return isList(value) ? value : [value];
}

function some<T>(items: T[], test: (item: T) => Verdict): Verdict {
  let verdict: Verdict = false;
  for (const item of items) {
    const each = test(item);
    if (each) return true;
    if (each === undefined) verdict = undefined;
  }
  return verdict;
}

const not = (verdict: Verdict): Verdict => (verdict === undefined ? undefined : !verdict);
const every = <T>(items: T[], test: (item: T) => Verdict): Verdict =>
  not(some(items, (item) => not(test(item))));

function isAmong(values: unknown[], operands: unknown[], collated: boolean): Verdict {
  const keys = new Set(values.map(equalityKey));
  const hasText = values.some((value) => typeof value === 'string');
  return some(operands, (operand) => {
    const key = equalityKey(textOfPattern(operand) ?? operand);
    if (key === undefined) return undefined;
    if (keys.has(key)) return true;
    return keys.has(undefined) || (collated && hasText && typeof operand === 'string') ? undefined : false;
  });
}

const ranges: Record<string, ((value: number, bound: number) => boolean) | undefined> = {
  $gt: (value, bound) => value > bound,
  $gte: (value, bound) => value >= bound,
  $lt: (value, bound) => value < bound,
  $lte: (value, bound) => value <= bound,
};

const rangeTypeOf = (value: unknown): string | undefined =>
  typeof value === 'number' ? 'number' : value instanceof Date ? 'date' : undefined;

function isInRange(values: unknown[], operator: string, bound: unknown): Verdict {
  const [test, type] = [ranges[operator], rangeTypeOf(bound)];
  if (!test || !type || Number.isNaN(Number(bound))) return undefined;
  return some(values, (value) =>
    equalityKey(value) === undefined
      ? undefined
      : rangeTypeOf(value) === type && test(Number(value), Number(bound)),
  );
}

function meets(document: KeyReader, path: string, operators: Values, collated: boolean): Verdict {
  const values = comparedAt(document, path);
  return every(Object.entries(operators), ([operator, operand]) => {
    if (operator === '$eq' || operator === '$ne') {
      const isEqual = operand instanceof RegExp ? undefined : isAmong(values, [operand], collated);
      return operator === '$eq' ? isEqual : not(isEqual);
    }
    if (operator === '$in' && isList(operand)) return isAmong(values, operand, collated);
    if (operator === '$nin' && isList(operand)) return not(isAmong(values, operand, collated));
    if (operator === '$not' && isOperators(operand)) return not(meets(document, path, operand, collated));
    if (operator !== '$exists' || typeof operand !== 'boolean') return isInRange(values, operator, operand);
    const value = valueOf(document, path);
    return value === undefined ? undefined : (value !== missing) === operand;
  });
}

/** `collated` says that the query has a collation, under which two different strings may be equal. */
export function matches(document: KeyReader, filter: Filter, collated: boolean): Verdict {
  const test = (part: Filter): Verdict => matches(document, part, collated);
  return every(Object.entries(filter), ([key, condition]) => {
    if (!key.startsWith('$'))
      return meets(document, key, isOperators(condition) ? condition : { $in: [condition] }, collated);
    if (!isList(condition) || condition.length === 0 || !condition.every(isPlainObject)) return undefined;
    if (key === '$and') return every(condition, test);
    if (key === '$or') return some(condition, test);
    return key === '$nor' ? not(some(condition, test)) : undefined;
  });
}
