/** Turns a client's filter into MongoDB filters, and the look-ups that they wait for. It sends no query. */
import { matchObjectItem, matchValueItem } from '../../bson/elem-match.js';
import { allOf, anyOf } from '../../bson/filters.js';
import { withinCircle } from '../../bson/geo.js';
import { idForms } from '../../bson/id-forms.js';
import { bsonType } from '../../bson/json.js';
import { parseId } from '../../bson/scalars.js';
import type { Filter } from '../../bson/types.js';
import { isUnrestricted } from '../../catalog/shortcuts.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import { apiError } from '../../errors.js';
import { castFilter } from '../../mongoose/query.js';
import { joinOf, storesAny } from '../../plan/join.js';
import type { Condition, CountComparison } from '../../plan/read.js';
import type { ErrorObject } from '../../spec.js';
import type { RelatedAccess } from '../access/related-access.js';
import { byIdForms, type ScopedQuery } from '../db/scoped-query.js';

/** Values pass through the schema's setters, as in the application's own queries. */
function compare(
  resource: Resource,
  { path, comparison, values, parameter, verbatim }: ConditionOf<'compare'>,
): Filter {
  const operator = `$${comparison}`;
  // Ids are compared in each form that they may be stored in. Their text has the order of ObjectIds.
  const formsOf = (keys: unknown[]): unknown[] =>
    keys.flatMap((key) =>
      path === '_id' || bsonType(key) === 'ObjectId' ? idForms(resource.model.base, [key]) : [key],
    );
  if (verbatim) {
    const bounds = values.flatMap((value) => (bsonType(value) === 'ObjectId' ? formsOf([value]) : [value]));
    return anyOf(bounds.map((bound) => ({ [path]: { [operator]: bound } })));
  }
  try {
    // `$in` is how each comparison is cast, since Mongoose lacks some operators for some types.
    const cast = (castFilter(resource.model, { [path]: { $in: [...values] } })[path] as { $in: unknown[] })
      .$in;
    if (comparison === 'in' || comparison === 'nin') return { [path]: { [operator]: formsOf(cast) } };
    if (comparison !== 'all') return { [path]: { [operator]: cast[0] } };
    return formsOf(cast).length === cast.length
      ? { [path]: { $all: cast } }
      : allOf(cast.map((key) => ({ [path]: { $in: formsOf([key]) } })));
  } catch {
    throw apiError('invalid_parameter', 'The field does not take this value.', { parameter });
  }
}

export type ConditionOf<Kind extends Condition['kind']> = Extract<Condition, { kind: Kind }>;

/** A relationship to follow, with the query on the targets that the caller may see. */
export interface Hop {
  relationship: Relationship;
  scoped: ScopedQuery;
}

export type FilterPlan =
  | { kind: 'match'; filter: Filter }
  | { kind: 'and' | 'or' | 'not'; of: FilterPlan[] }
  /** Finds the targets that match `where`, and becomes a filter on the owners that lead to them. */
  | (Hop & { kind: 'lookup'; where?: FilterPlan; parameter: string })
  | (Hop & CountComparison & { kind: 'count'; parameter: string })
  /** Checks that some document has each of these ids, which do not fit the schema's type. */
  | { kind: 'foreignIds'; scoped: ScopedQuery; ids: Map<string, ErrorObject> };

export type PlanOf<Kind extends FilterPlan['kind']> = Extract<FilterPlan, { kind: Kind }>;

export const combiners = {
  and: allOf,
  or: anyOf,
  not: (filters: Filter[]): Filter => ({ $nor: filters }),
};

export const match = (filter: Filter): FilterPlan => ({ kind: 'match', filter });

/** Parts that need no look-up are joined now, so a filter without relationships is one `match`. */
export function combine(kind: keyof typeof combiners, of: FilterPlan[]): FilterPlan {
  const filters = of.filter((part) => part.kind === 'match').map(({ filter }) => filter);
  return filters.length === of.length ? match(combiners[kind](filters)) : { kind, of };
}

function planLinked(condition: ConditionOf<'linked'>, access: RelatedAccess): FilterPlan {
  const { relationship, ids, parameter } = condition;
  const branches = relationship.targets.map((target): FilterPlan => {
    const keys = ids?.map((id) => parseId(target.id, id)).filter((key) => key !== undefined);
    if (relationship.kind === 'stored' && isUnrestricted(target))
      return match(storesAny(relationship, target, keys));
    const where = keys && match(byIdForms(target, keys));
    return { kind: 'lookup', relationship, scoped: access(condition, target), where, parameter };
  });
  return combine('or', branches);
}

/** The parts of an item are values, so none of its conditions needs a look-up. */
function planItem(
  resource: Resource,
  { path, ofValues, of, parameter }: ConditionOf<'item'>,
  access: RelatedAccess,
): Filter {
  const filter = allOf(splitFilter(planFilter(resource, { kind: 'and', of }, access)).where);
  const matched = ofValues ? matchValueItem(path, filter) : matchObjectItem(path, filter);
  if (matched) return matched;
  const detail =
    'On an array of plain values, match takes one operator of each kind: one pattern, one list, and so on.';
  throw apiError('invalid_parameter', detail, { parameter });
}

export function planFilter(resource: Resource, condition: Condition, access: RelatedAccess): FilterPlan {
  switch (condition.kind) {
    case 'and':
    case 'or':
    case 'not':
      return combine(
        condition.kind,
        [condition.of].flat().map((part) => planFilter(resource, part, access)),
      );
    case 'match':
      return match(condition.filter);
    case 'pattern':
      return match({ [condition.path]: condition.pattern });
    case 'compare':
      return match(compare(resource, condition));
    case 'item':
      return match(planItem(resource, condition, access));
    case 'named':
      return match(allOf(access(condition, resource).conditions));
    case 'search':
      return match({ $text: { $search: condition.text } });
    case 'near':
      return match(withinCircle(condition.path, condition.centre, condition.metres));
    case 'foreignIds':
      return { kind: 'foreignIds', scoped: access(condition, resource), ids: condition.ids };
    case 'linked':
      return planLinked(condition, access);
    case 'count':
      return { ...condition, scoped: access(condition, condition.relationship.targets[0]) };
    case 'related': {
      const { relationship, target, parameter } = condition;
      const where = planFilter(target, condition.where, access);
      return { kind: 'lookup', relationship, scoped: access(condition, target), where, parameter };
    }
  }
}

/** The conditions that MongoDB can test as they are, and what must hold besides. */
export function splitFilter(plan: FilterPlan | undefined): { where: Filter[]; open?: FilterPlan } {
  const flatten = (part: FilterPlan): FilterPlan[] =>
    part.kind === 'and' ? part.of.flatMap(flatten) : [part];
  const parts = plan ? flatten(plan) : [];
  const of = parts.filter(({ kind }) => kind !== 'match');
  const where = parts.filter((part) => part.kind === 'match').map(({ filter }) => filter);
  return { where, open: of.length > 1 ? { kind: 'and', of } : of[0] };
}

/** The parts of a filter that follow a relationship of its own type. */
export function hopsIn(plan: FilterPlan): PlanOf<'lookup' | 'count'>[] {
  if ('of' in plan) return plan.of.flatMap(hopsIn);
  return plan.kind === 'lookup' || plan.kind === 'count' ? [plan] : [];
}

/** The paths to load from a document, to follow them. */
export function localPathsOf(plan: FilterPlan): string[] {
  return hopsIn(plan).flatMap(({ relationship }) => joinOf(relationship).localPaths);
}
