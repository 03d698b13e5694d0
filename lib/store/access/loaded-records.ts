/** Tests records that are already loaded against `scope` and `readableWhere`, with one query for each filter. */
import { isDeepStrictEqual } from 'node:util';
import type { Document } from 'mongoose';
import { allOf } from '../../bson/filters.js';
import type { Filter } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { apiError } from '../../errors.js';
import type { LoadedRecord } from '../../plan/loaded-record.js';
import { withoutDefaultCollation } from '../db/collation.js';
import { findExisting } from '../db/find.js';
import { byIdForms, unscopedRaw } from '../db/scoped-query.js';
import { mapQueries } from '../db/session.js';
import type { Attempt, OperationState } from '../state.js';
import { contextOf, isAuthorized } from './rules.js';
import { scopeOf } from './scope.js';

function byType(records: LoadedRecord[]): [Resource, LoadedRecord[]][] {
  const groups = new Map<Resource, LoadedRecord[]>();
  for (const record of records) {
    const group = groups.get(record.resource) ?? [];
    groups.set(record.resource, group);
    group.push(record);
  }
  return [...groups];
}

/** The records whose stored document matches a filter. */
async function keepMatching(
  attempt: Attempt,
  resource: Resource,
  records: LoadedRecord[],
  filter: Filter,
): Promise<LoadedRecord[]> {
  const keys = records.map(({ stored }) => stored._id);
  const exact = await withoutDefaultCollation(attempt, resource, filter, [byIdForms(resource, keys)]);
  const existing = await findExisting(attempt, unscopedRaw(resource), keys, [exact]);
  return records.filter(({ id }) => existing.has(id));
}

/**
 * Sets `matches` on each record: the `readableWhere` filters that it matches. Without that, it shows none of their
 * fields.
 */
export async function matchReadableWhere(state: OperationState, records: LoadedRecord[]): Promise<void> {
  const { where } = state.caller.canRead;
  if (!where) return;
  const groups = byType(records.filter(({ matches }) => !matches));
  const queries = groups.flatMap(([resource, group]) =>
    [...new Set(resource.whereGuarded.flatMap((field) => where.get(field) ?? []))].map((filter) => ({
      resource,
      group,
      filter,
    })),
  );
  const found = await mapQueries(state, queries, ({ resource, group, filter }) =>
    keepMatching(state, resource, group, filter),
  );
  for (const record of records) record.matches ??= new Set();
  for (const [index, { filter }] of queries.entries())
    for (const record of found[index] ?? []) record.matches?.add(filter);
}

/** The records that are within the caller's scope for an action, in their order. */
export async function keepInScope(
  state: OperationState,
  records: LoadedRecord[],
  action: 'list' | 'read' = 'read',
): Promise<LoadedRecord[]> {
  const inside = new Set<LoadedRecord>();
  for (const [resource, group] of byType(records)) {
    const scope = await scopeOf(state, resource, action);
    for (const record of scope ? await keepMatching(state, resource, group, allOf(scope.conditions)) : group)
      inside.add(record);
  }
  return records.filter((record) => inside.has(record));
}

/** Whether the caller could read, or list, a document that they may update. */
export async function checkAlsoAllowed(
  state: OperationState,
  action: 'list' | 'read',
  record: LoadedRecord,
): Promise<boolean> {
  const { resource } = record;
  if (
    !resource.enabled.has(action) ||
    !(await isAuthorized(state, resource.rules, contextOf(state, resource, action)))
  )
    return false;
  const isSameScope = isDeepStrictEqual(
    await scopeOf(state, resource, action),
    await scopeOf(state, resource, 'update'),
  );
  return isSameScope || (await keepInScope(state, [record], action)).length > 0;
}

/**
 * Filters the documents that are passed to `serialize` or returned by an action. Under `strict`, those out of scope
 * or `removed` are dropped, and a `single` one is a 404. The action's `own` document may be `removed`.
 */
export async function scopeHostRecords(
  state: OperationState,
  records: LoadedRecord[],
  single: boolean,
  own?: Document,
): Promise<LoadedRecord[]> {
  if (!state.catalog.settings.strict || state.caller.trusted) return records;
  const gone = new Set<LoadedRecord>();
  for (const [resource, group] of byType(
    records.filter(({ resource, document }) => resource.removed.length && (!own || document !== own)),
  )) {
    for (const record of await keepMatching(state, resource, group, { $or: resource.removed }))
      gone.add(record);
  }
  const shown = await keepInScope(
    state,
    records.filter((each) => !gone.has(each)),
  );
  // The caller did not send this id, so the error does not reveal it.
  if (single && shown.length < records.length) throw apiError('not_found', 'There is no such resource.');
  return shown;
}
