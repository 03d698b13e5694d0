/** What each query is made from: a resource, with the conditions that its documents must meet for the caller. */
import type { Filter, Values } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';

export interface ScopedQuery {
  resource: Resource;
  /** What scopes, hooks and membership of a relationship demand of each document. */
  conditions: Filter[];
  /** Those of the `conditions` that come from scopes. */
  scope?: Filter[];
  /** The query options and the projection that `before` hooks set. */
  hooked?: { options: Values; projection: Values | null };
}

/** A source that resources are returned from, with the action that its hooks see. */
export interface ReadQuery extends ScopedQuery {
  action: 'list' | 'read';
}

/** Every document that the model's own `find` gives. */
export function unscoped(resource: Resource): ScopedQuery {
  return { resource, conditions: [] };
}
