/** Builds MongoDB filters. */
import { isList, isPlainObject } from './json.js';
import type { Filter } from './types.js';

/** The operators that take an array of filters. */
export const logicalOperators: readonly string[] = ['$and', '$or', '$nor'];

export function allOf(conditions: Filter[]): Filter {
  return conditions.length > 1 ? { $and: conditions } : (conditions[0] ?? {});
}

export function hasText({ $text, $and, $or }: Filter): boolean {
  return (
    $text !== undefined || [$and, $or].some((parts) => isList(parts) && (parts as Filter[]).some(hasText))
  );
}

export function byIds(keys: unknown[]): Filter {
  // A bare `_id` lets MongoDB skip its query planner. A plain object goes in `$in`, or its keys could be read
  // as operators.
  return { _id: keys.length === 1 && !isPlainObject(keys[0]) ? keys[0] : { $in: keys } };
}

/** With no conditions, it matches nothing. */
export function anyOf(conditions: Filter[]): Filter {
  return conditions.length > 1 ? { $or: conditions } : (conditions[0] ?? byIds([]));
}
