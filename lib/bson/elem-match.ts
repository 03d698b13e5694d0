/** Rewrites a filter on the parts of an array so that one and the same item has to meet all of it. */
import { anyOf, logicalOperators } from './filters.js';
import type { Filter, Values } from './types.js';

/** For an array of objects. `filter` has whole paths, such as `lines.sku` for the array `lines`. */
export function matchObjectItem(path: string, filter: Filter): Filter {
  const relative = (part: Filter): Filter =>
    Object.fromEntries(
      Object.entries(part).map(([key, value]) =>
        logicalOperators.includes(key)
          ? [key, (value as Filter[]).map(relative)]
          : [key.startsWith(`${path}.`) ? key.slice(path.length + 1) : key, value],
      ),
    );
  return { [path]: { $elemMatch: relative(filter) } };
}

/** A filter on one path as alternatives, each a list of `[operator, operand]` that must all hold. */
function alternativesOf(filter: Filter): [string, unknown][][] {
  const both = (parts: [string, unknown][][][]): [string, unknown][][] =>
    parts.reduce((sofar, part) => sofar.flatMap((one) => part.map((other) => [...one, ...other])), [[]]);
  return both(
    Object.entries(filter).map(([key, value]): [string, unknown][][] => {
      if (!logicalOperators.includes(key))
        return [value instanceof RegExp ? [['$regex', value]] : Object.entries(value as Values)];
      const parts = (value as Filter[]).map(alternativesOf);
      if (key === '$and') return both(parts);
      if (key === '$or') return parts.flat();
      return [parts.flat().map((each) => ['$not', Object.fromEntries(each)])];
    }),
  );
}

/**
 * For an array of plain values, whose `$elemMatch` takes operators and no `$and` or `$or`. Gives `undefined` if
 * `filter` needs one operator twice.
 */
export function matchValueItem(path: string, filter: Filter): Filter | undefined {
  const alternatives = alternativesOf(filter);
  if (alternatives.some((each) => new Map(each).size < each.length)) return undefined;
  return anyOf(alternatives.map((each) => ({ [path]: { $elemMatch: Object.fromEntries(each) } })));
}
