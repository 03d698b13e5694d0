/** Runs a planned filter, and explains its failures. A path through a relationship becomes a condition on ids. */
import { byIds } from '../../bson/filters.js';
import type { Filter } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { apiError } from '../../errors.js';
import { cannotUseTextIndex, isBadPattern, isMissingIndex, isTooLarge } from '../../mongoose/errors.js';
import { conditionsIn, type Condition } from '../../plan/read.js';
import { Budget } from '../budget.js';
import { findRecords } from '../db/find.js';
import { unscopedRaw, type ScopedQuery } from '../db/scoped-query.js';
import { lacksTextIndex } from '../db/text-index.js';
import type { Attempt } from '../state.js';
import { findIfFew } from './load.js';
import { lookUpAmong, lookUpMatches } from './look-up.js';
import { hopsIn, localPathsOf, splitFilter, type FilterPlan } from './plan-filter.js';

/** Tests each document of `scoped`. It throws if there are more than `most`, or more than `limits.relatedIds`. */
export async function lookUpOwners(
  attempt: Attempt,
  scoped: ScopedQuery,
  plan: FilterPlan,
  most?: number,
): Promise<Filter[]> {
  const { where, open } = splitFilter(plan);
  if (!open) return where;
  const find = { where, paths: localPathsOf(open), collate: true };
  const budget = new Budget(attempt.catalog, 'relatedIds', most);
  const owners = await findIfFew(attempt, scoped, find, budget, { parameter: hopsIn(open)[0]?.parameter });
  return [...(await lookUpAmong(attempt, open, owners)), ...where];
}

/**
 * The conditions to send. All the look-ups of one filter share `limits.relatedIds`. Where more targets match, it starts
 * from `owners` instead, which are all the documents that the conditions will be tested on.
 */
export async function runFilter(attempt: Attempt, plan: FilterPlan, owners?: ScopedQuery): Promise<Filter[]> {
  const budget = new Budget(attempt.catalog, 'relatedIds');
  const rest = await lookUpMatches(attempt, plan, budget.left, budget);
  if (rest.kind === 'match') return [rest.filter];
  if (!owners) throw budget.error({ parameter: hopsIn(rest)[0]?.parameter });
  return lookUpOwners(attempt, owners, rest);
}

/** Throws a 400 for the pattern that JavaScript accepted and MongoDB did not, by trying each on no documents. */
async function assertPatternsValid(attempt: Attempt, resource: Resource, parts: Condition[]): Promise<void> {
  for (const { pattern, parameter } of parts.filter((part) => part.kind === 'pattern')) {
    try {
      await findRecords(attempt, unscopedRaw(resource), {
        where: [{ ...byIds([]), text: pattern }],
        limit: 1,
      });
    } catch (error) {
      // In a transaction, the first failure has aborted it, so this query fails too.
      if (!isBadPattern(error) && !attempt.transaction) throw error;
      throw apiError('invalid_parameter', 'The database cannot use this regular expression.', { parameter });
    }
  }
}

/** Throws the error of a failed query: a 400 that names the parameter if the filter caused it, or else the same. */
export async function rethrowFilterError(
  attempt: Attempt,
  resource: Resource,
  filter: Condition | undefined,
  error: unknown,
): Promise<never> {
  const parts = conditionsIn(filter);
  if (isBadPattern(error)) await assertPatternsValid(attempt, resource, parts);
  const search = parts.find((part) => part.kind === 'search');
  if (search && isMissingIndex(error)) throw lacksTextIndex(search.resource, search.parameter);
  if (search && cannotUseTextIndex(error)) {
    const detail = `The text index of "${search.resource.type}" serves only a filter that also has one value for each of its other keys.`;
    throw apiError('invalid_parameter', detail, { parameter: search.parameter });
  }
  if (!isTooLarge(error) || !filter) throw error;
  const parameter =
    parts.find((part) => part.kind === 'related' || part.kind === 'linked')?.parameter ?? 'filter';
  const detail =
    'The ids that match behind a relationship do not fit in one query (limits.relatedIds). Narrow the filter.';
  throw apiError('limit_exceeded', detail, { parameter }, { limit: 'relatedIds' });
}
