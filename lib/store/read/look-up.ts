/** Turns the parts of a filter that go through relationships into conditions on ids, from either side. */
import { byIds } from '../../bson/filters.js';
import type { Filter } from '../../bson/types.js';
import { apiErrorOf } from '../../errors.js';
import { joinOf, referenceValues, type JoinKey } from '../../plan/join.js';
import type { LoadedRecord } from '../../plan/loaded-record.js';
import type { CountComparison } from '../../plan/read.js';
import { Budget, unlessOverBudget } from '../budget.js';
import { findExisting } from '../db/find.js';
import { findFirstMembers } from '../db/first-members.js';
import { byIdForms, collationOf } from '../db/scoped-query.js';
import type { Attempt } from '../state.js';
import { groupEdges } from './follow.js';
import { countMembers } from './linkage.js';
import { findIfFew, findWithinBudget } from './load.js';
import {
  combine,
  combiners,
  localPathsOf,
  match,
  splitFilter,
  type FilterPlan,
  type PlanOf,
} from './plan-filter.js';
import { canLookUpEach } from './planner.js';

type Lookup = PlanOf<'lookup'>;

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

/** The condition on the owners that lead to a target which matches `where`. */
async function matchOwners(
  attempt: Attempt,
  lookup: Lookup,
  where: Filter[],
  budget: Budget,
): Promise<Filter> {
  const { relationship, scoped, parameter } = lookup;
  const join = joinOf(relationship);
  const find = { where: [...where, ...join.conditions()], paths: join.foreignPaths, collate: true };
  const found = await findIfFew(attempt, scoped, find, budget, { parameter });
  const values =
    relationship.kind === 'inverse' && !relationship.many && lookup.where
      ? await findFirstValues(attempt, lookup, found, budget)
      : found.flatMap((record) => join.foreignValues(record));
  const filter = join.matchOwners(scoped.resource, values);
  // An array that old data has in a to-one is no link.
  const isToOne = relationship.kind === 'stored' && !relationship.many;
  return isToOne ? { ...filter, $nor: [{ [relationship.path]: { $type: 'array' } }] } : filter;
}

/** An id that does not fit the schema's type is a mistake, unless a resource that the caller can see has it. */
async function checkForeignIds(attempt: Attempt, { scoped, ids }: PlanOf<'foreignIds'>): Promise<Filter> {
  const existing = await findExisting(attempt, scoped, [...ids.keys()]);
  for (const [id, error] of ids) if (!existing.has(id)) throw apiErrorOf([error]);
  return byIdForms(scoped.resource, [...ids.keys()]);
}

/**
 * Starts from the targets. Each look-up that at most `most` of them match becomes a condition on their ids, as long as
 * `budget` lasts. The others stay as they are.
 */
export async function lookUpMatches(
  attempt: Attempt,
  plan: FilterPlan,
  most: number,
  budget: Budget,
): Promise<FilterPlan> {
  switch (plan.kind) {
    case 'match':
    case 'count':
      return plan;
    case 'and':
    case 'or':
    case 'not': {
      const parts: FilterPlan[] = [];
      for (const part of plan.of) parts.push(await lookUpMatches(attempt, part, most, budget));
      return combine(plan.kind, parts);
    }
    case 'foreignIds':
      return match(await checkForeignIds(attempt, plan));
    case 'lookup': {
      const lookup = {
        ...plan,
        where: plan.where && (await lookUpMatches(attempt, plan.where, most, budget)),
      };
      const { where, open } = splitFilter(lookup.where);
      if (open) return lookup;
      const share = new Budget(attempt.catalog, 'relatedIds', Math.min(most, budget.left));
      const filter = await unlessOverBudget(matchOwners(attempt, lookup, where, share));
      if (!filter) return lookup;
      budget.spend(share.used);
      return match(filter);
    }
  }
}

/** Up to this many members of each owner, one find of all is faster than a `$lookup` for each owner. */
const membersWorthLoading = 16;

async function lookUpMembers(
  attempt: Attempt,
  lookup: Lookup,
  owners: LoadedRecord[],
  budget: Budget,
): Promise<Filter> {
  const { relationship, scoped, parameter } = lookup;
  const { resource } = scoped;
  const join = joinOf(relationship);
  // Under its collation an owner matches more strings than its own, and only a start from the targets finds those.
  const { scalar } = relationship.kind === 'stored' ? relationship : relationship.local;
  if (scalar?.name === 'String' && owners.some((owner) => collationOf(owner.resource)))
    throw budget.error({ parameter });
  const { groups } = await groupEdges(owners.map((from) => ({ from, relationship })));
  const keys = [...(groups.find(({ target }) => target === resource)?.slots.values() ?? [])];
  const anyKey = join.matchTargets(resource, keys);
  const { where, open } = splitFilter(lookup.where);

  if (open) {
    const find = {
      where: [anyKey, ...where, ...join.conditions()],
      paths: localPathsOf(open),
      collate: true,
    };
    const targets = await findWithinBudget(attempt, scoped, find, budget, { parameter });
    return matchOwners(attempt, lookup, await lookUpAmong(attempt, open, targets, budget), budget);
  }
  if (
    relationship.kind === 'inverse' &&
    relationship.many &&
    !resource.userCode.resultHooks &&
    canLookUpEach(resource, relationship)
  ) {
    const few = new Budget(attempt.catalog, 'relatedIds', membersWorthLoading * keys.length);
    const filter = await unlessOverBudget(matchOwners(attempt, lookup, [anyKey, ...where], few));
    if (filter) return filter;
    const firsts = await findFirstMembers(attempt, scoped, {
      where: [...where, ...join.conditions()],
      anyKey,
      path: relationship.foreign.path,
      keys: keys.map(({ value }) => referenceValues(resource, relationship.foreign, [value])),
      limit: 1,
      collate: true,
    });
    if (firsts)
      return join.matchOwners(
        resource,
        keys.filter((_key, at) => firsts[at]?.length).map(({ value }) => value),
      );
  }
  return matchOwners(attempt, lookup, [anyKey, ...where], budget);
}

const idsOf = (records: LoadedRecord[]): Filter => byIds(records.map(({ stored }) => stored._id));

function countPasses(count: number, { comparison, values }: CountComparison): boolean {
  const [bound = NaN] = values;
  const isListed = values.includes(count);
  return {
    in: isListed,
    nin: !isListed,
    gt: count > bound,
    gte: count >= bound,
    lt: count < bound,
    lte: count <= bound,
  }[comparison];
}

async function filterAmong(
  attempt: Attempt,
  plan: FilterPlan,
  owners: LoadedRecord[],
  budget: Budget,
): Promise<Filter> {
  switch (plan.kind) {
    case 'match':
      return plan.filter;
    case 'and':
    case 'or':
    case 'not': {
      const filters: Filter[] = [];
      for (const part of plan.of) filters.push(await filterAmong(attempt, part, owners, budget));
      return combiners[plan.kind](filters);
    }
    case 'foreignIds':
      return checkForeignIds(attempt, plan);
    case 'lookup':
      return lookUpMembers(attempt, plan, owners, budget);
    case 'count': {
      const { relationship, scoped } = plan;
      const edges = owners.map((from) => ({ from, relationship }));
      const counts = await countMembers(attempt, edges, () => Promise.resolve({ scoped, where: [] }));
      return idsOf(owners.filter((_owner, at) => countPasses(counts[at] ?? 0, plan)));
    }
  }
}

/** Starts from the owners, which were loaded with `localPathsOf(plan)`. The conditions match no other document. */
export async function lookUpAmong(
  attempt: Attempt,
  plan: FilterPlan,
  owners: LoadedRecord[],
  budget = new Budget(attempt.catalog, 'relatedIds'),
): Promise<Filter[]> {
  return [idsOf(owners), await filterAmong(attempt, plan, owners, budget)];
}
