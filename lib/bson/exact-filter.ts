/**
 * Rewrites string equalities as anchored regular expressions, which MongoDB never collates. A collation
 * applies to a whole query, so without these, one that ignores case would let the tenant "acme" see the
 * tenant "ACME".
 */
import { logicalOperators } from './filters.js';
import { isList, isPlainObject } from './json.js';
import { endOfText, literal } from './pattern.js';
import type { Filter, Values } from './types.js';

/** The operators whose strings are not compared with stored ones. */
const uncollated = /^\$(type|regex|options|comment|text|where|jsonSchema|geo\w+|near\w*)$/;

export const isOperators = (value: unknown): value is Values =>
  isPlainObject(value) && Object.keys(value).some((key) => key.startsWith('$'));

/** Whether a collation could change what a filter, or a value in one, matches. */
export function comparesText(value: unknown): boolean {
  if (!isList(value) && !isPlainObject(value)) return typeof value === 'string';
  return Object.entries(value).some(([key, part]) => !uncollated.test(key) && comparesText(part));
}

const patternTexts = new WeakMap<RegExp, string>();

function asPattern(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  const pattern = new RegExp(`^${literal(value)}${endOfText}`);
  patternTexts.set(pattern, value);
  return pattern;
}

/** The string that a regular expression stands for, if it was made here. */
export function textOfPattern(value: unknown): string | undefined {
  return value instanceof RegExp ? patternTexts.get(value) : undefined;
}

function rewriteOperators(operators: Values): Values {
  const rewritten: Values = { ...operators };
  for (const [single, list] of [
    ['$eq', '$in'],
    ['$ne', '$nin'],
  ] as const) {
    if (typeof operators[single] !== 'string' || list in operators) continue;
    rewritten[list] = [operators[single]];
    Reflect.deleteProperty(rewritten, single);
  }
  for (const [operator, value] of Object.entries(rewritten)) {
    if (['$in', '$nin', '$all'].includes(operator) && isList(value))
      rewritten[operator] = value.map(rewriteValue);
    else if (operator === '$not') rewritten[operator] = rewriteValue(value);
    else if (operator === '$elemMatch' && isPlainObject(value)) {
      const isFilter = Object.keys(value).some(
        (key) => !key.startsWith('$') || logicalOperators.includes(key),
      );
      rewritten[operator] = isFilter ? rewrite(value) : rewriteOperators(value);
    }
  }
  return rewritten;
}

function rewriteValue(value: unknown): unknown {
  return isOperators(value) ? rewriteOperators(value) : asPattern(value);
}

function rewrite(filter: Filter): Filter {
  return Object.fromEntries(
    Object.entries(filter).map(([key, value]) => {
      if (logicalOperators.includes(key)) return [key, (value as Filter[]).map(rewrite)];
      return [key, key.startsWith('$') ? value : rewriteValue(value)];
    }),
  );
}

/**
 * The string equalities that every match satisfies. They are kept beside their regular expressions, because a
 * collated index can serve an equality but no regular expression.
 */
function indexable(filter: Filter): Filter[] {
  return Object.entries(filter).flatMap(([key, value]): Filter[] => {
    if (key === '$and') return (value as Filter[]).flatMap(indexable);
    const isEquality =
      !isOperators(value) || Object.keys(value).every((each) => ['$eq', '$in'].includes(each));
    return !key.startsWith('$') && isEquality && comparesText(value) ? [{ [key]: value }] : [];
  });
}

/**
 * A filter that matches the same documents under any collation. Returns `undefined` if regular expressions
 * cannot express it: for a range of strings, `$expr`, or a string inside an object or array that is compared
 * whole.
 */
export function exactFilter(filter: Filter): Filter | undefined {
  if (!comparesText(filter)) return filter;
  const exact = rewrite(filter);
  return comparesText(exact) ? undefined : { $and: [...indexable(filter), exact] };
}
