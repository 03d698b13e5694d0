/** What has to be created before a resource can be, and what can be deleted afterwards. */
import type { Resource, StoredRelationship } from '../../catalog/types.js';
import type { View } from '../../catalog/visibility.js';
import { isDeletable } from '../../catalog/writable.js';
import { hasCustomValidator, needsValue } from '../constraints.js';
import { linksOnCreate } from '../examples.js';

/** The resources to create, in order, ending with `resource`. It is undefined if the API cannot make them all. */
export function creationOrder(
  view: View,
  resource: Resource,
  waiting: Resource[] = [],
): Resource[] | undefined {
  if (!resource.enabled.has('create') || waiting.includes(resource)) return undefined;
  const orders = linksOnCreate(view, resource)
    .filter((relationship) => needsValue(view, relationship))
    .map((relationship) => orderForLink(view, relationship, [...waiting, resource]));
  return orders.every((order) => order !== undefined) ? [...new Set(orders.flat()), resource] : undefined;
}

function orderForLink(
  view: View,
  { targets }: StoredRelationship,
  waiting: Resource[],
): Resource[] | undefined {
  for (const target of targets) {
    const order = creationOrder(view, target, waiting);
    if (order) return order;
  }
  return undefined;
}

/**
 * Whether an example should set a relationship: it is required, or has no dynamic ref, `writable` rule or custom
 * validator that might reject the example.
 */
export function isWorthLinking(view: View, relationship: StoredRelationship): boolean {
  const risky =
    relationship.dynamicRef ?? (relationship.writeRules.length > 0 || hasCustomValidator(relationship));
  return !risky || needsValue(view, relationship);
}

/** The resources to create first, in order, so that `resource` has something for each relationship. */
export function prerequisitesOf(view: View, resource: Resource): Resource[] {
  const orders = linksOnCreate(view, resource)
    .filter((relationship) => isWorthLinking(view, relationship))
    .flatMap((relationship) => orderForLink(view, relationship, [resource]) ?? []);
  return [...new Set(orders)];
}

/**
 * The resources to delete, in reverse order. It stops at one that cannot be deleted, which may refer to the earlier
 * ones.
 */
export function deletionOrder(created: Resource[]): Resource[] {
  return created.slice(created.findLastIndex((resource) => !isDeletable(resource)) + 1).reverse();
}
