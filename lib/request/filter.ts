/** The `filter` parameters as a condition on a resource. */
import { needsListing } from '../catalog/paths.js';
import type { Relationship, Resource } from '../catalog/types.js';
import { overLimit } from '../errors.js';
import type { Condition } from '../plan/read.js';
import { checkSearches } from '../plan/searches.js';
import { disallow, type QueryView } from './allow-list.js';
import { assertResolves, forEachTarget, isListed, resolveName } from './field-path.js';
import { leafCondition } from './filter-leaf.js';
import { parseFilterSyntax, type FilterGroup, type FilterParameter } from './filter-syntax.js';
import { arraysOf, gatherItems, type ItemCondition } from './item-match.js';
import { isNamedFilter, namedCondition } from './named-filters.js';
import type { Parameter } from './query-string.js';
import { withLocation } from './schema-path.js';

function combine(kind: 'and' | 'or', conditions: (Condition | undefined)[]): Condition | undefined {
  const of = conditions.filter((condition) => condition !== undefined);
  return of.length > 1 ? { kind, of } : of[0];
}

function isAllowed(view: QueryView, resource: Resource, leaf: FilterParameter): boolean {
  const { filter: list } = resource.query;
  if (!list || isListed(list, resource, leaf.names) || isNamedFilter(resource, leaf.names)) return true;
  const source = { parameter: leaf.parameter };
  assertResolves(view, resource, leaf.names, source);
  disallow(view, resource, 'filter', leaf.field, source);
  return false;
}

/** `listed` means that the allow-list of an earlier type on the path has allowed the whole dotted name. */
function resolveLeaves(
  view: QueryView,
  resource: Resource,
  leaves: FilterParameter[],
  depth: number,
  listed: boolean,
): Condition | undefined {
  const { limits } = view.catalog.settings;
  const own: ItemCondition[] = [];
  // Conditions that share a relationship must hold for the same related resource.
  const byRelationship = new Map<Relationship, FilterParameter[]>();

  for (const leaf of leaves.filter((each) => listed || isAllowed(view, resource, each))) {
    const source = { parameter: leaf.parameter };
    if (isNamedFilter(resource, leaf.names)) {
      own.push({ condition: namedCondition(view, resource, leaf), arrays: [], ...source });
      continue;
    }
    const resolved = resolveName(view, resource, leaf.names, source);
    if ('value' in resolved && (leaf.operator === 'near' || leaf.operator === 'within'))
      resolved.value = withLocation(view, resource, resolved.value);
    if ('value' in resolved && !listed && !resource.query.filter && needsListing(view, resolved.value))
      disallow(view, resource, 'filter', leaf.field, source);
    else if ('value' in resolved || resolved.rest.length === 0) {
      const arrays = arraysOf(view, resource, leaf);
      own.push({ condition: leafCondition(leaf, resource, resolved, limits), arrays, ...source });
    } else if (depth < limits.includeDepth) {
      byRelationship.set(resolved.relationship, [
        ...(byRelationship.get(resolved.relationship) ?? []),
        { ...leaf, names: resolved.rest },
      ]);
    } else
      throw overLimit(
        'The filter goes through too many relationships',
        'includeDepth',
        limits.includeDepth,
        source,
      );
  }

  const conditions: (Condition | undefined)[] = gatherItems(own);
  for (const [relationship, inner] of byRelationship) {
    const parameter = inner[0]?.parameter ?? 'filter';
    const branches = forEachTarget(relationship, (target): Condition | undefined => {
      const where = resolveLeaves(
        view,
        target,
        inner,
        depth + 1,
        listed || resource.query.filter !== undefined,
      );
      return where && { kind: 'related', relationship, target, where, parameter };
    });
    conditions.push(combine('or', branches));
  }
  return combine('and', conditions);
}

function resolveGroup(view: QueryView, resource: Resource, group: FilterGroup): Condition | undefined {
  const members = (groups: Map<string, FilterGroup>): (Condition | undefined)[] =>
    [...groups.values()].map((member) => resolveGroup(view, resource, member));
  const negated = group.not && resolveGroup(view, resource, group.not);
  return combine('and', [
    resolveLeaves(view, resource, [...group.leaves.values()], 0, false),
    ...members(group.and),
    combine('or', members(group.or)),
    negated && { kind: 'not', of: negated },
  ]);
}

export function parseFilter(
  view: QueryView,
  resource: Resource,
  parameters: Parameter[],
): Condition | undefined {
  if (parameters.length === 0) return undefined;
  const condition = resolveGroup(view, resource, parseFilterSyntax(parameters, view.catalog.settings.limits));
  if (condition) checkSearches(condition);
  return condition;
}
