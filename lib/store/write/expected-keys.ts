/**
 * Guesses what the remaining operations will look up, so that a batch can fetch it all with one query. A wrong guess
 * costs only time: each key is fetched under the scope of the find that needs it.
 */
import { idForms } from '../../bson/id-forms.js';
import { isList } from '../../bson/json.js';
import { missing } from '../../bson/match.js';
import { parseId } from '../../bson/scalars.js';
import type { Filter } from '../../bson/types.js';
import { rootOf, withDiscriminators } from '../../catalog/discriminators.js';
import { storedIdsAreLinkage } from '../../catalog/shortcuts.js';
import type { Relationship, Resource, StoredRelationship } from '../../catalog/types.js';
import { JsonApiError } from '../../errors.js';
import { joinOf, refersTo } from '../../plan/join.js';
import { nestedRefsOf, targetIdOf } from '../../plan/nested-ids.js';
import { linkagesOf, resourceOf, type Identifier, type Operation } from '../../plan/operation.js';
import type { KnownDocument } from '../db/batch/known-document.js';
import { mostKeys } from '../db/batch/lookup.js';
import type { PendingFind } from '../db/batch/types.js';
import { referrersOf } from './operations/remove.js';
import { keyFilter, keyValues } from './operations/upsert.js';
import { startWriteOperation, type WriteAttempt } from './state.js';

type Loaded = (resource: Resource) => Iterable<KnownDocument>;

/** A batch leaves the look-up of so long a list to MongoDB, so its keys are not worth fetching. */
const isLong = (list: unknown): boolean => isList(list) && list.length > mostKeys;

function keyOf({ resource, id }: Pick<Identifier, 'resource' | 'id'>): unknown[] {
  const key = id === undefined ? undefined : parseId(resource.id, id);
  return key === undefined ? [] : [key];
}

function byIdentifiers(resource: Resource, identifiers: Pick<Identifier, 'resource' | 'id'>[]): Filter[] {
  const distinct = new Map<string | undefined, Pick<Identifier, 'resource' | 'id'>>();
  for (const each of identifiers) if (rootOf(each.resource) === rootOf(resource)) distinct.set(each.id, each);
  return [{ _id: { $in: idForms(resource.model.base, [...distinct.values()].flatMap(keyOf)) } }];
}

/** The key of an upsert, and the conditions that find the referrers of a deleted resource. */
function otherKeys(attempt: WriteAttempt, operation: Operation, resource: Resource): Filter[] {
  if (operation.kind === 'delete') {
    return referrersOf(operation.target.resource)
      .filter((each) => each.resource === resource)
      .map(({ relationship }) => refersTo(resource, relationship, keyOf(operation.target)));
  }
  if (operation.kind !== 'upsert' || resourceOf(operation) !== resource) return [];
  try {
    return [keyFilter(resource, keyValues(startWriteOperation(attempt), resource, operation.key))];
  } catch (error) {
    // The operation raises it again, in its turn.
    if (error instanceof JsonApiError) return [];
    throw error;
  }
}

/** The references to `target` that the loaded documents of `owner` store in a relationship. */
function storedKeys(
  owner: Resource,
  relationship: StoredRelationship,
  target: Resource,
  loaded: Loaded,
): Filter[] {
  const join = joinOf(relationship);
  const tops = join.localPaths.map((path) => path.split('.')[0] ?? path);
  return [...loaded(owner)].flatMap((document) => {
    const values = tops.map((key) => [key, document.read(key)] as const);
    if (values.some(([, value]) => isLong(value))) return [];
    const keys = join
      .localKeys({ stored: Object.fromEntries(values.filter(([, value]) => value !== missing)) })
      .filter(({ resource }) => rootOf(resource) === rootOf(target));
    return keys.length ? [join.matchTargets(target, keys)] : [];
  });
}

/** The ids that link checks and linkage need, or with `documents`, those that includes load. */
function linkedKeys(operations: Operation[], { resource, purpose }: PendingFind, loaded: Loaded): Filter[] {
  const followed = new Set(operations.flatMap(({ selection }) => [...selection.followed]));
  const isWanted = (relationship: Relationship | undefined): boolean =>
    purpose === 'ids' || (relationship !== undefined && followed.has(relationship));
  const sent: Identifier[] = [];
  for (const operation of operations) {
    for (const { name, identifiers } of linkagesOf(operation))
      if (!isLong(identifiers) && isWanted(resourceOf(operation).relationships.get(name)))
        for (const each of identifiers) sent.push(each);
    for (const { relationship, ids } of nestedRefsOf(operation))
      for (const target of isWanted(relationship) ? relationship.targets : [])
        for (const { value } of ids) sent.push({ resource: target, id: targetIdOf(relationship, value) });
  }
  const created =
    purpose === 'ids'
      ? operations.flatMap((each) => (each.kind === 'create' || each.kind === 'upsert' ? each.data : []))
      : [];

  const shown = operations.filter(({ kind }) => kind !== 'delete').map(resourceOf);
  const owners = [...new Set([...shown, ...[...followed].flatMap(({ targets }) => targets)])];
  const stored = owners.flatMap(withDiscriminators).flatMap((owner) =>
    [...owner.relationships.values()].flatMap((relationship) => {
      const leadsThere = relationship.targets.some((target) => rootOf(target) === rootOf(resource));
      const isRead = purpose === 'ids' ? !storedIdsAreLinkage(relationship) : followed.has(relationship);
      return relationship.kind === 'stored' && leadsThere && isRead
        ? storedKeys(owner, relationship, resource, loaded)
        : [];
    }),
  );
  return [...byIdentifiers(resource, [...sent, ...created]), ...stored];
}

/** `operations` starts with the one that is running. */
export function expectedKeys(
  attempt: WriteAttempt,
  operations: Operation[],
  find: PendingFind,
  loaded: Loaded,
): Filter[] {
  if (find.purpose !== 'for writing') return linkedKeys(operations, find, loaded);
  const later = operations.slice(1);
  return [
    ...byIdentifiers(
      find.resource,
      later.flatMap((operation) => ('target' in operation ? operation.target : [])),
    ),
    ...later.flatMap((operation) => otherKeys(attempt, operation, find.resource)),
  ];
}
