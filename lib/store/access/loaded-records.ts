/** Asks the database what the rules say of documents that are already loaded, with one query for them all. */
import { isDeepStrictEqual } from 'node:util';
import type { Document } from 'mongoose';
import { allOf } from '../../bson/filters.js';
import { keyText } from '../../bson/scalars.js';
import type { Filter } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { refusal } from '../../errors.js';
import type { Snapshot } from '../../plan/loaded-record.js';
import { withoutDefaultCollation } from '../db/collation.js';
import { collectionOf, optionsFor, readAll } from '../db/commands.js';
import { withIds } from '../db/find.js';
import { mapSteps, type Work } from '../state.js';
import { contextOf, isAuthorized } from './rules.js';
import { scopeOf } from './scope.js';

function byType(snapshots: Snapshot[]): [Resource, Snapshot[]][] {
  const groups = new Map<Resource, Snapshot[]>();
  for (const snapshot of snapshots) {
    const group = groups.get(snapshot.resource) ?? [];
    groups.set(snapshot.resource, group);
    group.push(snapshot);
  }
  return [...groups];
}

/** Those whose stored document matches a filter. */
async function matching(
  work: Work,
  resource: Resource,
  snapshots: Snapshot[],
  filter: Filter,
): Promise<Snapshot[]> {
  const among = [
    withIds(
      resource,
      snapshots.map(({ stored }) => stored._id),
    ),
  ];
  const conditions = allOf([...among, await withoutDefaultCollation(work, resource, filter, among)]);
  const options = {
    ...(await optionsFor(work, resource)),
    projection: { _id: 1 },
    batchSize: snapshots.length + 1,
  };
  const ids = new Set(
    (await readAll(collectionOf(resource).find(conditions, options))).map(({ _id }) => keyText(_id)),
  );
  return snapshots.filter(({ id }) => ids.has(id));
}

/** Notes on each snapshot which filters of `readableWhere` it matches. Until then, it shows none of those fields. */
export async function matchFieldRules(work: Work, snapshots: Snapshot[]): Promise<void> {
  const { where } = work.caller.sees;
  if (!where) return;
  const groups = byType(snapshots.filter(({ matches }) => !matches));
  const queries = groups.flatMap(([resource, group]) =>
    [...new Set(resource.whereGuarded.flatMap((member) => where.get(member) ?? []))].map((filter) => ({
      resource,
      group,
      filter,
    })),
  );
  const found = await mapSteps(work, queries, ({ resource, group, filter }) =>
    matching(work, resource, group, filter),
  );
  for (const snapshot of snapshots) snapshot.matches ??= new Set();
  for (const [index, { filter }] of queries.entries())
    for (const snapshot of found[index] ?? []) snapshot.matches?.add(filter);
}

/** Those that are within the caller's scope for an action, in their order. */
export async function withinScope(
  work: Work,
  snapshots: Snapshot[],
  action: 'list' | 'read' = 'read',
): Promise<Snapshot[]> {
  const inside = new Set<Snapshot>();
  for (const [resource, group] of byType(snapshots)) {
    const scope = await scopeOf(work, resource, action);
    for (const snapshot of scope ? await matching(work, resource, group, allOf(scope.conditions)) : group)
      inside.add(snapshot);
  }
  return snapshots.filter((snapshot) => inside.has(snapshot));
}

/** Whether the caller could read, or list, a document that they may update. */
export async function mayAlso(work: Work, action: 'list' | 'read', snapshot: Snapshot): Promise<boolean> {
  const { resource } = snapshot;
  if (
    !resource.enabled.has(action) ||
    !(await isAuthorized(work, resource.rules, contextOf(work, resource, action)))
  )
    return false;
  const isSameScope = isDeepStrictEqual(
    await scopeOf(work, resource, action),
    await scopeOf(work, resource, 'update'),
  );
  return isSameScope || (await withinScope(work, [snapshot], action)).length > 0;
}

/**
 * Of the documents that the host's own code gives: under `strict`, only those that are in scope and not `removed`,
 * unless that is the `own` document of an action. A `single` one is a 404.
 */
export async function shownOfHosts(
  work: Work,
  snapshots: Snapshot[],
  single: boolean,
  own?: Document,
): Promise<Snapshot[]> {
  if (!work.catalog.settings.strict || work.caller.trusted) return snapshots;
  const gone = new Set<Snapshot>();
  for (const [resource, group] of byType(
    snapshots.filter(({ resource, document }) => resource.removed.length && (!own || document !== own)),
  )) {
    for (const snapshot of await matching(work, resource, group, { $or: resource.removed }))
      gone.add(snapshot);
  }
  const shown = await withinScope(
    work,
    snapshots.filter((each) => !gone.has(each)),
  );
  // The caller did not name it, so neither does the error.
  if (single && shown.length < snapshots.length) throw refusal('not_found', 'There is no such resource.');
  return shown;
}
