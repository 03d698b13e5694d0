/** Deletes a resource, and applies `onDelete` to the documents that refer to it. */
import { assertEnabled } from '../../../catalog/discriminators.js';
import type { Context } from '../../../catalog/options.js';
import type { Resource, StoredRelationship } from '../../../catalog/types.js';
import { visibilityOn } from '../../../catalog/visibility.js';
import { needsRemoveOption } from '../../../catalog/writable.js';
import { apiError, JsonApiError } from '../../../errors.js';
import { withHooks } from '../../access/hooks.js';
import { contextOf } from '../../access/rules.js';
import { inStep } from '../../memory/account.js';
import { authorizeWrite, checkWithoutRevealing } from '../document/authorize.js';
import { writeEach } from '../document/in-steps.js';
import { ignoreMissingHiddenPaths, type LoadedDocument } from '../document/load.js';
import { explainFailure } from '../document/save-errors.js';
import { saveDocument } from '../document/save.js';
import { trackRemoval } from '../document/tracking.js';
import { writeDocument } from '../document/write.js';
import { lockForDeleting } from '../refs/locks.js';
import {
  findReferring,
  isToDelete,
  scanReferring,
  startRemoval,
  type Reached,
  type Referrer,
  type Removal,
} from '../refs/referring.js';
import { unlinkRefs } from '../refs/stored.js';
import { refKey } from '../refs/targets.js';
import type { WriteState } from '../state.js';

/** A custom `remove` keeps the document, so nothing that refers to it has to change. */
export function referrersOf(resource: Resource): Referrer[] {
  return resource.remove ? [] : [...resource.referrers, ...(resource.base?.referrers ?? [])];
}

function byReferrer(
  documents: Iterable<Reached>,
  mode: StoredRelationship['onDelete'],
): Map<Referrer, Reached[]> {
  const groups = new Map<Referrer, Reached[]>();
  for (const reached of documents) {
    for (const referrer of referrersOf(reached.resource).filter(
      ({ relationship }) => relationship.onDelete === mode,
    )) {
      const group = groups.get(referrer) ?? [];
      groups.set(referrer, group);
      group.push(reached);
    }
  }
  return groups;
}

function assertDeletable(resource: Resource): void {
  if (!needsRemoveOption(resource)) return;
  const detail = `The model of "${resource.type}" deletes softly, and a plain delete would destroy the document. Give the resource a remove option.`;
  throw apiError('action_not_allowed', detail);
}

/** Everything that the cascade reaches. Each document is visited once, so a cycle ends. */
async function collectCascade(state: WriteState, root: LoadedDocument): Promise<Removal> {
  const removal = startRemoval(state, root);
  for (let level = [...removal.toDelete.values()]; level.length;) {
    const next: Reached[] = [];
    for (const group of byReferrer(level, 'cascade')) {
      for (const reached of await findReferring(state, removal, group)) {
        assertDeletable(reached.resource);
        removal.toDelete.set(refKey(reached), reached);
        next.push(reached);
      }
    }
    level = next;
  }
  return removal;
}

// The error does not name the referrers, since the caller may not be allowed to read them.
const restricted = (): JsonApiError =>
  apiError('delete_restricted', 'Other resources still refer to this one. Remove those references first.');

async function unlink(
  state: WriteState,
  loaded: LoadedDocument,
  relationship: StoredRelationship,
  removal: Removal,
): Promise<Context> {
  const { resource, document } = loaded;
  const change = relationship.many ? 'remove' : 'replace';
  ignoreMissingHiddenPaths(loaded);
  unlinkRefs(loaded, relationship, (ref) => isToDelete(removal, ref));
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
  return context;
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
    const removal = await collectCascade(state, loaded);
    const all = [...removal.toDelete.values()];
    if (all.length > 1) await onCascade([...removal.toDelete.keys()].slice(1));
    for (const group of byReferrer(all, 'restrict'))
      await scanReferring(state, removal, group, () => Promise.reject(restricted()), true);
    await lockForDeleting(
      state,
      all.filter((each) => referrersOf(each.resource).length),
    );
    for (const group of byReferrer(all, 'unlink')) {
      await inStep(state, async (step) => {
        const referring = await findReferring(step, removal, group);
        await writeEach(step, referring, (own, each) => unlink(own, each, group[0].relationship, removal));
      });
    }
    // Referrers are deleted before their targets, so that a hook still finds what its document refers to.
    await writeEach(state, all.slice(1).reverse(), async (own, each) => {
      const inner = contextOf(own, each.resource, 'delete', { document: each.document });
      await withHooks(own, each.resource, inner, () => deleteDocument(own, each, inner));
      return inner;
    });
    await deleteDocument(state, loaded, context);
  });
}
