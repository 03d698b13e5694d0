/** Asks the rules of each type that a filter or sort reaches, so that the planner need not wait for anything. */
import { hasText } from '../../bson/filters.js';
import type { Resource } from '../../catalog/types.js';
import { conditionsIn, type Condition, type ReadNode, type SortKey } from '../../plan/read.js';
import { checkSearches } from '../../plan/searches.js';
import type { ReadQuery, ScopedQuery } from '../db/scoped-query.js';
import { assertTextIndex } from '../db/text-index.js';
import type { OperationState } from '../state.js';
import { askNamedFilter } from './named-filter.js';
import { applyScope, authorizeAndScope } from './read-access.js';

/** The query on `target` for a condition of a filter, a sort on a count, or one step of a sort through relationships. */
export type RelatedAccess = (
  step: Condition | SortKey | SortKey['through'][number],
  target: Resource,
) => ScopedQuery;

export async function resolveRelatedAccess(
  state: OperationState,
  resource: Resource,
  { filter, sort }: Pick<ReadNode, 'filter' | 'sort'>,
  action: ReadQuery['action'] = 'read',
): Promise<RelatedAccess> {
  const queries = new Map<object, ScopedQuery[]>();
  const add = (step: object, scoped: ScopedQuery): unknown =>
    queries.set(step, [...(queries.get(step) ?? []), scoped]);
  const forReading = (target: Resource, parameter: string): Promise<ScopedQuery> =>
    authorizeAndScope(state, target, { action: 'read', source: { parameter } });

  const searches = new Set<Condition>();
  for (const part of conditionsIn(filter)) {
    if (part.kind === 'foreignIds')
      add(part, await applyScope(state, part.resource, part.resource === resource ? 'list' : 'read'));
    if (part.kind === 'search') await assertTextIndex(part.resource, part.parameter);
    if (part.kind === 'named') {
      const conditions = [await askNamedFilter(state, part, part.resource === resource ? action : 'read')];
      add(part, { resource: part.resource, conditions });
      if (conditions.some(hasText)) searches.add(part);
    }
    if (part.kind === 'related') add(part, await forReading(part.target, part.parameter));
    if (part.kind === 'count') add(part, await applyScope(state, part.relationship.targets[0], 'read'));
    if (part.kind !== 'linked') continue;
    // Stored linkage is shown without asking `authorize`. An inverse is only known by reading its targets.
    for (const target of part.relationship.targets) {
      const isStored = part.relationship.kind === 'stored';
      add(part, await (isStored ? applyScope(state, target, 'read') : forReading(target, part.parameter)));
    }
  }
  if (filter && searches.size) checkSearches(filter, searches);
  for (const step of sort.flatMap(({ through }) => through)) add(step, await forReading(step.target, 'sort'));
  // A count is shown without asking `authorize` too.
  for (const key of sort)
    if (key.count) add(key, await applyScope(state, key.count.relationship.targets[0], 'read'));

  return (step, target) => {
    const scoped = queries.get(step)?.find((each) => each.resource === target);
    if (!scoped) throw new Error(`The rules of "${target.type}" were not asked for this query.`);
    return scoped;
  };
}
