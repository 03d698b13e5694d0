/**
 * Decides how one node of a read is run: lean or hydrated, with which projection, sorted in MongoDB or in memory.
 * It sends no query and calls no rule.
 */
import type { mongo } from 'mongoose';
import { totalOrder, type OrderKey } from '../../bson/order.js';
import { withDiscriminators } from '../../catalog/discriminators.js';
import type { Pagination } from '../../catalog/options.js';
import { canQueryDriver, canReadLean } from '../../catalog/shortcuts.js';
import type { InverseRelationship, Relationship, Resource } from '../../catalog/types.js';
import { indexKeysOf } from '../../mongoose/schema.js';
import { joinOf } from '../../plan/join.js';
import type { ReadNode, Selection, SortKey } from '../../plan/read.js';
import type { RelatedAccess } from '../access/related-access.js';
import { collationOf, type ReadQuery, type ScopedQuery } from '../db/scoped-query.js';
import { planFilter, type FilterPlan } from './plan-filter.js';

/** What the planner decides from. The rules have been asked, and their answers are in the two queries. */
export interface PlannerInput {
  scoped: ReadQuery;
  access: RelatedAccess;
  node: ReadNode;
  selection: Selection;
  pagination: Pagination;
  /** It finds the one resource that a URL names. */
  byId?: boolean;
  /** The ids of a stored to-many, which are the order of its members unless the node has a sort. */
  storedOrder?: string[];
}

export interface PlannedSortKey extends SortKey {
  through: (SortKey['through'][number] & { scoped: ScopedQuery })[];
  count?: { relationship: InverseRelationship; scoped: ScopedQuery };
}

export interface QueryPlan {
  scoped: ReadQuery;
  filter: FilterPlan | undefined;
  sort: PlannedSortKey[];
  storedOrder: string[] | undefined;
  /** `memory` is for a sort that no find can do. For a long list, `page/strategy.ts` may give it to a pipeline. */
  sortIn: 'database' | 'memory';
  /** Look up the first sort key of the page's last document, and sort only the documents up to that value. */
  boundsFirstKey: boolean;
  /** The resource's collation applies. Without a filter or a sort, it would only keep the id index from being used. */
  collate: boolean;
  hydrate: boolean;
  /** The projection of a lean read. Undefined for whole documents. */
  paths: string[] | undefined;
  /** `estimate` allows `estimatedDocumentCount()` when nothing filters the collection. */
  count: 'none' | 'exact' | 'estimate';
}

/** The projection for sparse fieldsets. A resource may be reached at any level, so it serves every include. */
function sparsePaths(resource: Resource, { fields, followed }: Selection): string[] | undefined {
  const types = withDiscriminators(resource);
  if (!types.every((type) => fields.has(type))) return undefined;
  return types.flatMap((type) => {
    const isAsked = (name: string): boolean => fields.get(type)?.has(name) ?? false;
    const attributes = [...type.attributes.values()].filter(({ name }) => isAsked(name));
    const relationships = [...type.relationships.values()].filter(
      (each) => isAsked(each.name) || followed.has(each),
    );
    return [
      ...attributes.flatMap(({ key, count }) => (count ? joinOf(count).localPaths : key)),
      ...relationships.flatMap((each) => joinOf(each).localPaths),
    ];
  });
}

function canSortInDatabase({
  node: { sort, page, filter },
  scoped: { resource },
  storedOrder,
}: PlannerInput): boolean {
  const byCursor = page?.style === 'cursor';
  if (
    sort.length
      ? sort.some(({ through, count, computed }) => through.length > 0 || (count ?? computed))
      : storedOrder
  )
    return false;
  // A query's sort is an object, in which a key made of digits would jump to the front.
  if (sort.some(({ path }) => /^\d+$/.test(path))) return false;
  // Under a collation two ids can compare as equal, such as "a" and "A", and `$gt` on one would skip the other.
  if (byCursor && resource.collation && resource.id.name === 'String' && (filter ?? sort.length))
    return false;
  // MongoDB sorts on one array at most. It sorts by the least item, which no keyset condition can express.
  return sort.filter(({ many }) => many).length <= (byCursor ? 0 : 1);
}

/** The keys of a sort up to the `_id` that breaks its ties. */
export function keysWithTiebreaker(sort: SortKey[]): OrderKey[] {
  const keys = Object.entries(totalOrder(sort)).map(([path, direction]) => ({
    path,
    descending: direction < 0,
  }));
  return keys.slice(0, keys.findIndex(({ path }) => path === '_id') + 1);
}

/** Whether an index has the first key and none has them all, as `{ createdAt: 1 }` for `createdAt, _id`. */
function indexLacksTiebreaker({ model }: Resource, keys: OrderKey[]): boolean {
  const indexes = indexKeysOf(model);
  const serves = (index: [string, unknown][], count: number): boolean => {
    const start = index.findIndex(([path]) => path === keys[0]?.path);
    // An index can be walked in either direction, so its keys must all agree with the sort or all be reversed.
    const reversed = keys.slice(0, count).map(({ path, descending }, at) => {
      const [name, direction] = index[start + at] ?? [];
      return name === path && typeof direction === 'number' ? direction < 0 !== descending : undefined;
    });
    return start >= 0 && reversed.every((each) => each !== undefined && each === reversed[0]);
  };
  return indexes.some((index) => serves(index, 1)) && !indexes.some((index) => serves(index, keys.length));
}

/**
 * Whether a `$lookup` can find the members of an inverse for each parent. Without an index on the foreign field it
 * would scan the collection once for each. Under a collation it would match more text than the join does.
 */
export function canLookUpEach(target: Resource, { foreign: { path, scalar } }: InverseRelationship): boolean {
  const isIndexed = indexKeysOf(target.model).some((index) => index.some(([key]) => key === path));
  return isIndexed && (scalar?.name === 'ObjectId' || scalar?.name === 'Number' || !collationOf(target));
}

/** Whether one pipeline can find the first members of a relationship for each parent. */
export function canPageInDatabase({ scoped, sortIn }: QueryPlan, relationship: Relationship): boolean {
  return (
    relationship.kind === 'inverse' && sortIn === 'database' && canLookUpEach(scoped.resource, relationship)
  );
}

/** The collation of a sort that no find does: that of the type which has the value, or else that of the list. */
export function sortCollationOf(
  resource: Resource,
  { through }: SortKey,
): mongo.CollationOptions | undefined {
  return collationOf(through.at(-1)?.target ?? resource) ?? collationOf(resource);
}

function countOf({ node: { page }, pagination, scoped }: PlannerInput): QueryPlan['count'] {
  if (!page || page.style === 'cursor' || pagination.count === false) return 'none';
  return pagination.count === true && canQueryDriver(scoped.resource) ? 'estimate' : 'exact';
}

export function planQuery(input: PlannerInput): QueryPlan {
  const { scoped, access, node, selection } = input;
  const { resource } = scoped;
  const hydrate = !canReadLean(resource, scoped.action, input.byId);
  const sortIn = canSortInDatabase(input) ? 'database' : 'memory';
  const keys = sortIn === 'database' && node.sort[0]?.many === false ? keysWithTiebreaker(node.sort) : [];
  return {
    scoped,
    filter: node.filter && planFilter(resource, node.filter, access),
    sort: node.sort.map((key) => ({
      ...key,
      through: key.through.map((step) => ({ ...step, scoped: access(step, step.target) })),
      count: key.count && { ...key.count, scoped: access(key, key.count.relationship.targets[0]) },
    })),
    storedOrder: node.sort.length ? undefined : input.storedOrder,
    sortIn,
    boundsFirstKey: keys.length > 1 && indexLacksTiebreaker(resource, keys),
    collate: node.filter !== undefined || node.sort.length > 0,
    hydrate,
    paths: hydrate ? undefined : sparsePaths(resource, selection),
    count: countOf(input),
  };
}
