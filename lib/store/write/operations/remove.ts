/** Deletes a resource, and applies `onDelete` to the documents that refer to it. */
import { bsonComparator } from '../../../bson/order.js';
import type { Filter } from '../../../bson/types.js';
import { assertEnabled, rootOf } from '../../../catalog/discriminators.js';
import type { Context } from '../../../catalog/options.js';
import type { Resource, StoredRelationship } from '../../../catalog/types.js';
import { visibilityOn } from '../../../catalog/visibility.js';
import { needsRemoveOption } from '../../../catalog/writable.js';
import { apiError, JsonApiError } from '../../../errors.js';
import { refersTo } from '../../../plan/join.js';
import { storedRefs, type StoredRef } from '../../../plan/stored-refs.js';
import { withHooks } from '../../access/hooks.js';
import { notRemoved } from '../../access/read-access.js';
import { contextOf } from '../../access/rules.js';
import { findDocuments } from '../../db/find.js';
import { subtypeConditions, unscopedRaw } from '../../db/scoped-query.js';
import { authorizeWrite, checkWithoutRevealing } from '../document/authorize.js';
import { ignoreMissingHiddenPaths, toLoadedDocument, type LoadedDocument } from '../document/load.js';
import { explainFailure } from '../document/save-errors.js';
import { saveDocument } from '../document/save.js';
import { trackRemoval } from '../document/tracking.js';
import { writeDocument } from '../document/write.js';
import { lockForDeleting } from '../refs/locks.js';
import { unlinkRefs } from '../refs/stored.js';
import { refKey } from '../refs/targets.js';
import type { WriteState } from '../state.js';

type Referrer = Resource['referrers'][number];
/** The documents that a delete and its cascade remove, by `refKey`, in the order they were reached. */
type ToDelete = Map<string, LoadedDocument>;

/** A custom `remove` keeps the document, so nothing that refers to it has to change. */
export function referrersOf(resource: Resource): Referrer[] {
  return resource.remove ? [] : [...resource.referrers, ...(resource.base?.referrers ?? [])];
}

function byReferrer(
  documents: Iterable<LoadedDocument>,
  mode: StoredRelationship['onDelete'],
): Map<Referrer, LoadedDocument[]> {
  const groups = new Map<Referrer, LoadedDocument[]>();
  for (const loaded of documents) {
    for (const referrer of referrersOf(loaded.resource).filter(
      ({ relationship }) => relationship.onDelete === mode,
    )) {
      const group = groups.get(referrer) ?? [];
      groups.set(referrer, group);
      group.push(loaded);
    }
  }
  return groups;
}

const isToDelete = (toDelete: ToDelete, { target, id }: StoredRef): boolean =>
  target !== undefined && toDelete.has(refKey({ resource: target, id }));

const compareIds = bsonComparator(undefined);

/**
 * The documents that refer to the targets, except those that are being deleted or are `removed`. No scope or find
 * hook hides any. They are sorted by id, so that the order of their hooks depends on no index or batch.
 */
async function findReferring(
  state: WriteState,
  { resource, relationship }: Referrer,
  targets: LoadedDocument[],
  toDelete: ToDelete,
  limit = 0,
): Promise<LoadedDocument[]> {
  const { discriminator, subtypes } = resource;
  const deleting = [...toDelete.values()]
    .filter((each) => rootOf(each.resource) === rootOf(resource))
    .map(({ stored }) => stored._id);
  const conditions: Filter[] = [
    refersTo(
      resource,
      relationship,
      targets.map(({ stored }) => stored._id),
    ),
    ...notRemoved(resource.removed),
    ...(deleting.length ? [{ _id: { $nin: deleting } }] : []),
    ...subtypeConditions(resource),
  ];
  // Each subtype is listed as a referrer of its own, perhaps with another `onDelete`.
  if (discriminator && subtypes.size)
    conditions.push({
      [discriminator.key]: { $nin: [...subtypes.values()].map((each) => each.discriminator?.value) },
    });

  // Which type a polymorphic link leads to is only known from the document.
  const exact = !relationship.refPath && !relationship.dynamicRef;
  const find = { where: conditions, limit: exact ? limit : 0 };
  return (await findDocuments(state, unscopedRaw(resource), find, 'for writing'))
    .map((document) => toLoadedDocument(resource, document))
    .filter((loaded) => storedRefs(relationship, loaded).some((ref) => isToDelete(toDelete, ref)))
    .sort((one, other) => compareIds(one.stored._id, other.stored._id));
}

function assertDeletable(resource: Resource): void {
  if (!needsRemoveOption(resource)) return;
  const detail = `The model of "${resource.type}" deletes softly, and a plain delete would destroy the document. Give the resource a remove option.`;
  throw apiError('action_not_allowed', detail);
}

/** Everything that the cascade reaches. Each document is visited once, so a cycle ends. */
async function collectCascade(state: WriteState, root: LoadedDocument): Promise<ToDelete> {
  const toDelete: ToDelete = new Map([[refKey(root), root]]);
  for (let level = [root]; level.length;) {
    const next: LoadedDocument[] = [];
    for (const [referrer, targets] of byReferrer(level, 'cascade')) {
      for (const loaded of await findReferring(state, referrer, targets, toDelete)) {
        assertDeletable(loaded.resource);
        toDelete.set(refKey(loaded), loaded);
        next.push(loaded);
      }
    }
    level = next;
  }
  return toDelete;
}

// The error does not name the referrers, since the caller may not be allowed to read them.
const restricted = (): JsonApiError =>
  apiError('delete_restricted', 'Other resources still refer to this one. Remove those references first.');

async function unlink(
  state: WriteState,
  loaded: LoadedDocument,
  relationship: StoredRelationship,
  toDelete: ToDelete,
): Promise<void> {
  const { resource, document } = loaded;
  const change = relationship.many ? 'remove' : 'replace';
  ignoreMissingHiddenPaths(loaded);
  unlinkRefs(loaded, relationship, (ref) => isToDelete(toDelete, ref));
  const context = contextOf(state, resource, 'update', { document, relationship: relationship.name, change });
  await withHooks(state, resource, context, async () => {
    try {
      await saveDocument(state, resource, document, { validateModifiedOnly: true });
    } catch (error) {
      // The referrer is not valid without its reference, as when the path is required.
      throw error instanceof JsonApiError && ['invalid_value', 'duplicate_key'].includes(error.code)
        ? restricted()
        : error;
    }
  });
}

async function deleteDocument(
  state: WriteState,
  { resource, document }: LoadedDocument,
  context: Context,
): Promise<void> {
  const { remove } = resource;
  trackRemoval(document);
  try {
    await writeDocument(state, resource, document, {
      kind: 'remove',
      run: (session): unknown =>
        remove ? remove(document, { ...context, document }) : document.deleteOne({ session }),
    });
  } catch (error) {
    throw explainFailure(error, resource, undefined, visibilityOn(state.caller.canRead, {}));
  }
}

export async function authorizeRemoval(state: WriteState, loaded: LoadedDocument): Promise<Context> {
  await checkWithoutRevealing(state, loaded, 'delete', () => {
    assertEnabled(loaded.resource, 'delete');
  });
  const { context } = await authorizeWrite(state, loaded, 'delete');
  assertDeletable(loaded.resource);
  return context;
}

/** `onCascade` is given the `refKey` of each resource that the cascade reaches, before anything is deleted. */
export async function removeResource(
  state: WriteState,
  loaded: LoadedDocument,
  onCascade: (keys: string[]) => Promise<void>,
): Promise<void> {
  const { resource } = loaded;
  const context = await authorizeRemoval(state, loaded);
  ignoreMissingHiddenPaths(loaded);

  await withHooks(state, resource, context, async () => {
    const toDelete = await collectCascade(state, loaded);
    if (toDelete.size > 1) await onCascade([...toDelete.keys()].slice(1));
    for (const [referrer, targets] of byReferrer(toDelete.values(), 'restrict')) {
      if ((await findReferring(state, referrer, targets, toDelete, 1)).length) throw restricted();
    }
    await lockForDeleting(
      state,
      [...toDelete.values()].filter((each) => referrersOf(each.resource).length),
    );
    for (const [referrer, targets] of byReferrer(toDelete.values(), 'unlink')) {
      for (const each of await findReferring(state, referrer, targets, toDelete))
        await unlink(state, each, referrer.relationship, toDelete);
    }
    // Referrers are deleted before their targets, so that a hook still finds what its document refers to.
    for (const each of [...toDelete.values()].slice(1).reverse()) {
      const inner = contextOf(state, each.resource, 'delete', { document: each.document });
      await withHooks(state, each.resource, inner, () => deleteDocument(state, each, inner));
    }
    await deleteDocument(state, loaded, context);
  });
}
