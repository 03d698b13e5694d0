/** Finds the documents that refer to those being deleted. Of very many, it keeps only the ids. */
import { bsonComparator } from '../../../bson/order.js';
import { keyText } from '../../../bson/scalars.js';
import type { Filter } from '../../../bson/types.js';
import { rootOf } from '../../../catalog/discriminators.js';
import type { Resource } from '../../../catalog/types.js';
import { deserialize } from '../../../mongoose/stored-bytes.js';
import { refersTo } from '../../../plan/join.js';
import { recordOfDocument, recordOfValues, type LoadedRecord } from '../../../plan/loaded-record.js';
import type { ResourceRef } from '../../../plan/result.js';
import { storedRefs, type StoredRef } from '../../../plan/stored-refs.js';
import { notRemoved } from '../../access/read-access.js';
import { findEachStored, hydrateForWriting } from '../../db/find.js';
import { subtypeConditions, unscopedRaw } from '../../db/scoped-query.js';
import { inStep, stepShare } from '../../memory/account.js';
import { weights } from '../../memory/weights.js';
import type { WriteState } from '../state.js';
import { refKey } from './targets.js';

export type Referrer = Resource['referrers'][number];

/** A document that a delete reaches. */
export interface Reached extends ResourceRef {
  /** Its `_id`, as stored. */
  key: unknown;
  /** The length of its BSON. */
  size: number;
  /** Undefined once the delete has reached too many documents to keep them. */
  bytes: Buffer | undefined;
}

/** One delete with its cascade. */
export interface Removal {
  /** By `refKey`, in the order they were reached. */
  toDelete: Map<string, Reached>;
  /** How many more documents, and bytes of them, can be kept. */
  room: { count: number; bytes: number };
}

const mostKept = 1000;
/** Keeps a query well within MongoDB's 16 MiB. */
const mostTargets = 10_000;

export function startRemoval({ memory }: WriteState, root: LoadedRecord): Removal {
  const { resource, id, stored } = root;
  return {
    toDelete: new Map([[refKey(root), { resource, id, key: stored._id, size: 0, bytes: undefined }]]),
    room: { count: mostKept, bytes: memory.limit * stepShare },
  };
}

export function isToDelete({ toDelete }: Removal, { target, id }: StoredRef): boolean {
  return target !== undefined && toDelete.has(refKey({ resource: target, id }));
}

/** Which type a polymorphic link leads to is only known from the document. */
const isPolymorphic = ({ relationship }: Referrer): boolean =>
  Boolean(relationship.refPath ?? relationship.dynamicRef);

function conditionsFor(
  { resource, relationship }: Referrer,
  targets: Reached[],
  skipped: unknown[],
): Filter[] {
  const { discriminator, subtypes } = resource;
  const conditions: Filter[] = [
    refersTo(
      resource,
      relationship,
      targets.map(({ key }) => key),
    ),
    ...notRemoved(resource.removed),
    ...(skipped.length ? [{ _id: { $nin: skipped } }] : []),
    ...subtypeConditions(resource),
  ];
  // Each subtype is listed as a referrer of its own, perhaps with another `onDelete`.
  if (discriminator && subtypes.size)
    conditions.push({
      [discriminator.key]: { $nin: [...subtypes.values()].map((each) => each.discriminator?.value) },
    });
  return conditions;
}

/** A default or an `init` hook may decide what a document refers to, and only then is it hydrated. */
async function recordOf(state: WriteState, referrer: Referrer, bytes: Buffer): Promise<LoadedRecord> {
  const { resource } = referrer;
  if (!isPolymorphic(referrer) && !resource.features.initHooks)
    return recordOfValues(resource, deserialize(resource.model, bytes, {}));
  return inStep(state, async (step) =>
    recordOfDocument(resource, await hydrateForWriting(step, resource, bytes)),
  );
}

/**
 * Calls `take` for the documents that refer to the targets, except those that are being deleted or are `removed`. No
 * scope or find hook hides any. With `wantsOne`, it may be called for the first only.
 */
export async function scanReferring(
  state: WriteState,
  removal: Removal,
  [referrer, targets]: [Referrer, Reached[]],
  take: (record: LoadedRecord, bytes: Buffer) => Promise<void> | undefined,
  wantsOne = false,
): Promise<void> {
  const { resource, relationship } = referrer;
  const { toDelete } = removal;
  // While those being deleted are few, MongoDB leaves them out.
  const areFew = toDelete.size <= mostKept;
  const skipped = (areFew ? [...toDelete.values()] : [])
    .filter((each) => rootOf(each.resource) === rootOf(resource))
    .map(({ key }) => key);
  const limit = wantsOne && areFew && !isPolymorphic(referrer) ? 1 : 0;
  for (let start = 0; start < targets.length; start += mostTargets) {
    const where = conditionsFor(referrer, targets.slice(start, start + mostTargets), skipped);
    await findEachStored(state, unscopedRaw(resource), { where, limit }, async (bytes) => {
      const record = await recordOf(state, referrer, bytes);
      if (toDelete.has(refKey(record))) return;
      if (storedRefs(relationship, record).some((ref) => isToDelete(removal, ref))) await take(record, bytes);
    });
  }
}

const compareIds = bsonComparator(undefined);

/** They are sorted by id, so that the order of their hooks depends on no index or batch. */
export async function findReferring(
  state: WriteState,
  removal: Removal,
  group: [Referrer, Reached[]],
): Promise<Reached[]> {
  const { room } = removal;
  const found = new Map<string, Reached>();
  await scanReferring(state, removal, group, ({ resource, stored: { _id: key } }, bytes) => {
    const [id, size] = [keyText(key), bytes.length];
    room.count -= 1;
    room.bytes -= size;
    const isKept = room.count >= 0 && room.bytes >= 0;
    found.set(id, { resource, id, key, size, bytes: isKept ? bytes : undefined });
    return state.memory.reserve(weights.entry + (isKept ? size : 0));
  });
  return [...found.values()].sort((one, other) => compareIds(one.key, other.key));
}
