/** Splits operations into batches, and prefetches what each batch will look up. */
import { byIds } from '../../../bson/filters.js';
import { keyText, parseId } from '../../../bson/scalars.js';
import type { Filter } from '../../../bson/types.js';
import { canBufferWrites, canIncludeInBatch } from '../../../catalog/shortcuts.js';
import type { Resource } from '../../../catalog/types.js';
import { JsonApiError } from '../../../errors.js';
import { storedValues } from '../../../mongoose/document.js';
import { storedIdOf } from '../../../mongoose/hydration.js';
import { linkagesOf, resourceOf, type Operation, type OperationOf } from '../../../plan/operation.js';
import { findDocuments, findExisting } from '../../db/find.js';
import { collationOf, unscoped } from '../../db/scoped-query.js';
import { hasTextId } from '../operations/create.js';
import { keyFilter, keyForms, keyValues } from '../operations/upsert.js';
import { startWriteOperation, type WriteAttempt, type WriteState } from '../state.js';
import { Batch, keySignature, remember, type Matches } from './batch.js';

/** Whether an operation could be run again without any code of the host's noticing. */
function isBatchable(operation: Operation): boolean {
  const resource = resourceOf(operation);
  const reachesOthers =
    operation.kind === 'delete' && (resource.remove !== undefined || resource.referrers.length > 0);
  return (
    canBufferWrites(resource) &&
    !reachesOthers &&
    [...operation.selection.followed].every(({ targets }) => targets.every(canIncludeInBatch)) &&
    linkagesOf(operation).every(({ name }) => resource.relationships.get(name)?.kind === 'stored')
  );
}

/**
 * Splits operations into batches, in order. A failed batch is run again one by one, so batching ends at the first
 * operation that has hooks, which would then run twice.
 */
export function batchesOf({ caller, operations }: WriteAttempt): Operation[][] {
  const batches: Operation[][] = [];
  let open: Operation[] | undefined;
  let batchableSoFar = true;
  for (const operation of operations) {
    batchableSoFar &&= isBatchable(operation);
    // A bulk route loads its includes after the last operation.
    const includes = caller.atomic && Boolean(operation.selection.include?.length);
    if (!batchableSoFar || includes || operation.kind === 'delete') {
      batches.push([operation]);
      open = undefined;
    } else if (open) open.push(operation);
    else batches.push((open = [operation]));
  }
  return batches;
}

function keysByType(identifiers: { resource: Resource; id?: string }[]): [Resource, unknown[]][] {
  const ids = new Map<Resource, Set<string>>();
  for (const { resource, id } of identifiers) {
    if (id !== undefined) ids.set(resource, (ids.get(resource) ?? new Set<string>()).add(id));
  }
  return [...ids].map(([resource, set]) => [
    resource,
    [...set].map((id) => parseId(resource.id, id)).filter((key) => key !== undefined),
  ]);
}

/** The key of an upsert, if it is known ahead and equal values are spelled alike in it. */
function plainKey(state: WriteState, { data: { resource }, key }: OperationOf<'upsert'>): Filter | undefined {
  const parts = key.by === 'fields' ? key.parts : [];
  const isPlain = parts.every((part) =>
    'field' in part
      ? part.field.shape.kind === 'scalar' && !['Decimal128', 'Buffer'].includes(part.field.shape.scalar.name)
      : !part.relationship.refPath && part.linkage.identifiers.every(({ id }) => id !== undefined),
  );
  try {
    return isPlain && !collationOf(resource) ? keyValues(state, resource, key) : undefined;
  } catch (error) {
    // The operation raises it again, in its turn.
    if (error instanceof JsonApiError) return undefined;
    throw error;
  }
}

async function fetchMatches(
  state: WriteState,
  resource: Resource,
  keys: Filter[],
): Promise<Matches | undefined> {
  const paths = Object.keys(keys[0] ?? {});
  const [only = ''] = paths;
  const where =
    paths.length === 1
      ? { [only]: { $in: keys.flatMap((key) => keyForms(resource, only, key[only])) } }
      : { $or: keys.map((key) => keyFilter(resource, key)) };
  const limit = 2 * keys.length;
  const documents = await findDocuments(state, unscoped(resource), { where: [where], limit }, 'for writing');
  const found = new Map(keys.map((key) => [keySignature(paths, key), [] as typeof documents]));
  for (const document of documents) {
    const group = found.get(keySignature(paths, storedValues(document)));
    // The database matched in a way that is not known here, so each key is left to it.
    if (!group) return undefined;
    group.push(document);
  }
  if (documents.length === limit) return undefined;
  const matches: Matches = { paths, byKey: new Map(), keyOf: new Map() };
  for (const [signature, group] of found) remember(matches, signature, group);
  return matches;
}

export async function openBatch(attempt: WriteAttempt, operations: Operation[]): Promise<Batch> {
  const batch = new Batch(attempt);
  const state = startWriteOperation(attempt);
  for (const [resource, keys] of keysByType(
    operations.flatMap(linkagesOf).flatMap(({ identifiers }) => identifiers),
  )) {
    for (const id of (await findExisting(state, unscoped(resource), keys)).keys())
      batch.known(resource).ids.add(id);
  }
  for (const [resource, keys] of keysByType(
    operations.flatMap((operation) => ('target' in operation ? operation.target : [])),
  )) {
    for (const document of await findDocuments(
      state,
      unscoped(resource),
      { where: [byIds(keys)], limit: keys.length + 1 },
      'for writing',
    )) {
      batch.known(resource).documents.set(keyText(storedIdOf(document)), document);
    }
  }
  const created = operations.flatMap((operation) =>
    operation.kind === 'create' || (operation.kind === 'upsert' && operation.key.by !== 'id')
      ? operation.data
      : [],
  );
  for (const [resource, keys] of keysByType(
    created.filter(({ resource }) => resource.id.name === 'ObjectId'),
  )) {
    if (!(await hasTextId(state, resource, keys))) batch.known(resource).freeIds = new Set(keys.map(keyText));
  }

  const groups = new Map<string, { resource: Resource; paths: string; keys: Filter[] }>();
  for (const operation of operations) {
    const key = operation.kind === 'upsert' ? plainKey(state, operation) : undefined;
    if (!key) continue;
    const [resource, paths] = [resourceOf(operation), Object.keys(key).join()];
    const group = groups.get(`${resource.type} ${paths}`) ?? { resource, paths, keys: [] };
    groups.set(`${resource.type} ${paths}`, group);
    group.keys.push(key);
  }
  for (const { resource, paths, keys } of groups.values()) {
    const matches = await fetchMatches(state, resource, keys);
    if (matches) batch.known(resource).matches.set(paths, matches);
  }
  return batch;
}
