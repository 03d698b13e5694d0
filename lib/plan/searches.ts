/** Where a text search may stand in a filter. */
import { apiError } from '../errors.js';
import type { Condition } from './read.js';

/**
 * MongoDB takes one `$text` in a query, and none under `$nor` or `$or`. Each related type has a query of its own.
 * `named` has the named filters that gave a `$text`.
 */
export function checkSearches(condition: Condition, named?: ReadonlySet<Condition>): void {
  let isTaken = false;
  const visit = (part: Condition, isRequired: boolean): void => {
    if (part.kind === 'related') checkSearches(part.where, named);
    else if ('of' in part)
      for (const inner of [part.of].flat()) visit(inner, isRequired && part.kind === 'and');
    else if (part.kind === 'search' || (part.kind === 'named' && named?.has(part))) {
      const detail = 'A filter takes one search, outside its or and not groups.';
      if (!isRequired || isTaken) throw apiError('invalid_parameter', detail, { parameter: part.parameter });
      isTaken = true;
    }
  };
  visit(condition, true);
}
