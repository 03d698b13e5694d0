/** Runs the look-ups of a planned filter. A path through a relationship becomes the ids that match behind it. */
import { byIds } from '../../bson/filters.js';
import type { Filter } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { apiError, apiErrorOf } from '../../errors.js';
import { isBadPattern, isTooLarge } from '../../mongoose/errors.js';
import { joinOf, type JoinKey } from '../../plan/join.js';
import type { LoadedRecord } from '../../plan/loaded-record.js';
import { conditionsIn, type Condition } from '../../plan/read.js';
import { Budget } from '../budget.js';
import { findExisting, findRecords } from '../db/find.js';
import { byIdForms, unscopedRaw } from '../db/scoped-query.js';
import type { Attempt } from '../state.js';
import { findWithinBudget } from './load.js';
import { combiners, type FilterPlan } from './plan-filter.js';

type Lookup = Extract<FilterPlan, { kind: 'lookup' }>;

/** A to-one virtual shows only the first target of each value, so a match that is not the first does not count. */
async function findFirstValues(
  attempt: Attempt,
  { relationship, scoped, parameter }: Lookup,
  matches: LoadedRecord[],
  budget: Budget,
): Promise<unknown[]> {
  const join = joinOf(relationship);
  const { resource } = scoped;
  const keys = new Map<string, JoinKey>();
  for (const value of matches.flatMap((record) => join.foreignValues(record))) {
    const id = join.keyId(value);
    if (value !== null) keys.set(id, { resource, id, value });
  }
  if (keys.size === 0) return [];

  const where = [join.matchTargets(resource, [...keys.values()]), ...join.conditions()];
  const find = { where, paths: join.foreignPaths, sort: join.sort };
  const matching = new Set(matches.map(({ id }) => id));
  const seen = new Set<string>();
  for (const record of await findWithinBudget(attempt, scoped, find, budget, { parameter })) {
    for (const id of join.foreignKeys(record)) {
      if (!seen.has(id) && !matching.has(record.id)) keys.delete(id);
      seen.add(id);
    }
  }
  return [...keys.values()].map(({ value }) => value);
}

async function runLookup(attempt: Attempt, lookup: Lookup, budget: Budget): Promise<Filter> {
  const { relationship, scoped, parameter } = lookup;
  const join = joinOf(relationship);
  const where = lookup.where ? [await runPart(attempt, lookup.where, budget)] : [];
  const find = { where: [...where, ...join.conditions()], paths: join.foreignPaths, collate: true };
  const found = await findWithinBudget(attempt, scoped, find, budget, { parameter });
  const values =
    relationship.kind === 'inverse' && !relationship.many && where.length
      ? await findFirstValues(attempt, lookup, found, budget)
      : found.flatMap((record) => join.foreignValues(record));
  return join.matchOwners(scoped.resource, values);
}

async function runPart(attempt: Attempt, plan: FilterPlan, budget: Budget): Promise<Filter> {
  switch (plan.kind) {
    case 'match':
      return plan.filter;
    case 'and':
    case 'or':
    case 'not': {
      const filters: Filter[] = [];
      for (const part of plan.of) filters.push(await runPart(attempt, part, budget));
      return combiners[plan.kind](filters);
    }
    case 'lookup':
      return runLookup(attempt, plan, budget);
    case 'foreignIds': {
      // An id that does not fit the schema's type is a mistake, unless a resource that the caller can see has it.
      const ids = [...plan.ids.keys()];
      const existing = await findExisting(attempt, plan.scoped, ids);
      for (const [id, error] of plan.ids) if (!existing.has(id)) throw apiErrorOf([error]);
      return byIdForms(plan.scoped.resource, ids);
    }
  }
}

/** The conditions to send. All the look-ups of one filter share `limits.relatedIds`. */
export async function runFilter(attempt: Attempt, plan: FilterPlan | undefined): Promise<Filter[]> {
  return plan ? [await runPart(attempt, plan, new Budget(attempt.catalog, 'relatedIds'))] : [];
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
  if (!isTooLarge(error) || !filter) throw error;
  const parameter =
    parts.find((part) => part.kind === 'related' || part.kind === 'linked')?.parameter ?? 'filter';
  const detail =
    'The ids that match behind a relationship do not fit in one query (limits.relatedIds). Narrow the filter.';
  throw apiError('limit_exceeded', detail, { parameter }, { limit: 'relatedIds' });
}
