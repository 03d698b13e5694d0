/** Applies the caller's scope, `authorize` and `before` hooks to a resource, and gives the query that results. */
import type { Filter, Values } from '../../bson/types.js';
import type { ActionName } from '../../catalog/options.js';
import type { Resource, Rules } from '../../catalog/types.js';
import { castFilter, type AnyQuery } from '../../mongoose/query.js';
import type { ErrorSource } from '../../spec.js';
import type { ReadQuery, ScopedQuery } from '../db/scoped-query.js';
import type { OperationState } from '../state.js';
import { hasHooks, runHooks } from './hooks.js';
import { authorizeReading, contextOf, isAuthorized } from './rules.js';
import { scopeOf } from './scope.js';

/** Applies conditions to the documents of one subtype, and lets all others pass. `undefined` excludes the subtype. */
export function forSubtype({ discriminator }: Resource, conditions: Filter[] | undefined): Filter[] {
  if (!discriminator || conditions?.length === 0) return [];
  const others = { [discriminator.key]: { $ne: discriminator.value } };
  return [conditions ? { $or: [others, { $and: conditions }] } : others];
}

export function notRemoved(removed: Filter[]): Filter[] {
  return removed.length ? [{ $nor: removed }] : [];
}

/**
 * The documents that exist for the caller: those within the scope of the resource and of their own subtype, and not
 * `removed`.
 */
export async function applyScope(
  state: OperationState,
  resource: Resource,
  action: ActionName,
): Promise<ScopedQuery> {
  const conditions = [
    ...notRemoved(resource.removed),
    ...((await scopeOf(state, resource, action))?.conditions ?? []),
  ];
  for (const subtype of resource.subtypes.values()) {
    const scope = await scopeOf(state, subtype, action, subtype.ownRules);
    const removed = subtype.removed.slice(resource.removed.length);
    conditions.push(...forSubtype(subtype, [...notRemoved(removed), ...(scope?.conditions ?? [])]));
  }
  return { resource, conditions, scope: [...conditions] };
}

/** Runs the `before` hooks on a query that is never executed, and gives the conditions they put on it. */
async function runBeforeReadHooks(
  state: OperationState,
  scoped: ReadQuery,
  resource: Resource,
  rules: Rules,
): Promise<Filter[]> {
  if (!hasHooks(rules, 'before', scoped.action)) return [];
  const query = (resource.model.base.Model.find as () => AnyQuery).call(resource.model);
  // A hook such as `({ query }) => query.where(…)` returns the query, and awaiting that would run it.
  Object.defineProperty(query, 'then', { value: undefined });
  await runHooks(state, rules, 'before', contextOf(state, resource, scoped.action, { query }));

  const { sort: _sort, skip: _skip, limit: _limit, ...options } = query.getOptions() as Values;
  const projection = query.projection() as Values | null | undefined;
  if (Object.keys(options).length || projection) {
    scoped.hooked = {
      options: { ...scoped.hooked?.options, ...options },
      projection: projection
        ? { ...scoped.hooked?.projection, ...projection }
        : (scoped.hooked?.projection ?? null),
    };
  }
  const filter = query.getFilter() as Values;
  // A discriminator's model puts its own key on each query.
  if (resource.discriminator && filter[resource.discriminator.key] === resource.discriminator.value) {
    Reflect.deleteProperty(filter, resource.discriminator.key);
  }
  return Object.keys(filter).length ? [castFilter(resource.model, filter)] : [];
}

export interface Purpose {
  /** What scopes and hooks are told. */
  action: 'list' | 'read';
  /** What `authorize` is asked, if it differs. */
  authorizeAs?: 'list' | 'read';
  source?: ErrorSource;
}

/** Authorizes a read, and narrows it by scope and by the `before` hooks. */
export async function authorizeAndScope(
  state: OperationState,
  resource: Resource,
  purpose: Purpose,
): Promise<ReadQuery> {
  const { action, authorizeAs = action } = purpose;
  await authorizeReading(state, resource, authorizeAs, purpose.source);
  const scoped: ReadQuery = { action, ...(await applyScope(state, resource, action)) };
  scoped.conditions.push(...(await runBeforeReadHooks(state, scoped, resource, resource.rules)));

  for (const subtype of resource.subtypes.values()) {
    // A subtype that the caller may not read is left out, so that the rest of its collection stays usable.
    const enabled = authorizeAs !== 'list' || subtype.enabled.has('list');
    const readable =
      enabled && (await isAuthorized(state, subtype.rules, contextOf(state, subtype, authorizeAs)));
    scoped.conditions.push(
      ...forSubtype(
        subtype,
        readable ? await runBeforeReadHooks(state, scoped, subtype, subtype.ownRules) : undefined,
      ),
    );
  }
  return scoped;
}
