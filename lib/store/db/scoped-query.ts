/**
 * What each read of a resource's collection is given. `access/read-access.ts` makes one from the caller's rules.
 * A read that bypasses them says so with `unscoped` or `unscopedRaw`, so a search for "unscoped" finds them all.
 */
import type { mongo, Schema } from 'mongoose';
import { byIds } from '../../bson/filters.js';
import { idForms } from '../../bson/id-forms.js';
import type { Filter, Values } from '../../bson/types.js';
import { canQueryDriver } from '../../catalog/shortcuts.js';
import type { Resource } from '../../catalog/types.js';
import { schemaInternals } from '../../mongoose/schema.js';

export interface ScopedQuery {
  resource: Resource;
  /** What each document must match: scopes, `before` hooks, and membership of a relationship. */
  conditions: Filter[];
  /** Those of the `conditions` that come from scopes. No collation may widen them. */
  scope?: Filter[];
  /** The query options and the projection that `before` hooks set. */
  hooked?: { options: Values; projection: Values | null };
  /** The conditions are the whole filter: no find hook runs, and no discriminator key or projection is added. */
  raw?: true;
}

/** A query whose documents are returned to the client, with the action that its hooks are told. */
export interface ReadQuery extends ScopedQuery {
  action: 'list' | 'read';
}

/** Every document that the model's own `find` gives, whoever the caller is. */
export function unscoped(resource: Resource): ScopedQuery {
  return { resource, conditions: [] };
}

/** Every document in the collection, also those that a find hook would hide. */
export function unscopedRaw(resource: Resource): ScopedQuery & { raw: true } {
  return { resource, conditions: [], raw: true };
}

/** Whether a query can skip Mongoose, because no find hook and no option of a `before` hook applies to it. */
export function usesDriver({ resource, hooked, raw }: ScopedQuery): boolean {
  return raw ?? (canQueryDriver(resource) && !hooked);
}

/** The collation of a client's filter and sort. */
export function collationOf(resource: Resource): mongo.CollationOptions | undefined {
  return resource.collation ?? schemaInternals(resource.model.schema as Schema).options.collation;
}

/** The condition that Mongoose adds for a discriminator's model. */
export function subtypeConditions({ discriminator }: Resource): Filter[] {
  return discriminator?.value === undefined ? [] : [{ [discriminator.key]: discriminator.value }];
}

/** The documents that have one of these ids, whether they store it in the schema's type or as text. */
export function byIdForms({ model }: Resource, keys: unknown[]): Filter {
  return byIds(idForms(model.base, keys));
}
