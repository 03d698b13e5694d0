/** Performs one operation. Each write of each route comes through here. */
import { keyText, parseId } from '../../bson/scalars.js';
import { assertEnabled } from '../../catalog/discriminators.js';
import { ifNoneMatchFailed, JsonApiError } from '../../errors.js';
import { storedIdOf } from '../../mongoose/hydration.js';
import { resourceOf, type Operation, type OperationOf } from '../../plan/operation.js';
import { outcomeUnknown } from '../db/deadline.js';
import { preauthorizeResponse } from '../read/preauthorize.js';
import { checkWithoutRevealing } from './document/authorize.js';
import {
  findForWrite,
  findTarget,
  loadForWrite,
  missingError,
  resolveId,
  toLoadedDocument,
  type LoadedDocument,
} from './document/load.js';
import { saveChanges, type Written } from './document/save.js';
import { runAction, type Returned } from './operations/action.js';
import { createResource } from './operations/create.js';
import { authorizeRemoval, removeResource } from './operations/remove.js';
import { updatePart } from './operations/update-part.js';
import { beginUpdate, relationshipOf, updateRelationship, updateResource } from './operations/update.js';
import { upsert } from './operations/upsert.js';
import { recover } from './recovery.js';
import { patchInverse } from './refs/inverse.js';
import { refKey } from './refs/targets.js';
import type { WriteState } from './state.js';

/** Loads the document to change. `only` and `except` are checked on its own type too, which may be a subtype. */
async function loadTarget(
  state: WriteState,
  { target, bulk }: OperationOf<'update' | 'delete' | 'link'>,
  action: 'update' | 'delete',
): Promise<LoadedDocument> {
  assertEnabled(target.resource, action);
  const loaded = await loadForWrite(state, target, action);
  await checkWithoutRevealing(state, loaded, action, () => {
    if (bulk) assertEnabled(loaded.resource, 'bulk');
  });
  return loaded;
}

async function update(state: WriteState, operation: OperationOf<'update'>): Promise<Written> {
  const { data } = operation;
  const loaded = await loadTarget(state, operation, 'update');
  return data.part ? updatePart(state, loaded, data, data.part) : updateResource(state, loaded, data);
}

async function replace(
  state: WriteState,
  { target, data, createsOnly }: OperationOf<'replace'>,
): Promise<Written> {
  assertEnabled(data.resource, 'replace');
  const loaded = await findTarget(state, target, 'update');
  if (loaded) loaded.named = target;
  if (loaded && !createsOnly) return updateResource(state, loaded, data, { replace: true });
  if (loaded) {
    await beginUpdate(state, loaded);
    throw ifNoneMatchFailed();
  }
  if (target.alias || data.resource.clientIds === 'forbid' || data.resource.clientIds === 'ignore')
    throw await missingError(state, target, 'update');
  return createResource(state, data).catch((error: unknown) => {
    const isTaken =
      error instanceof JsonApiError &&
      error.code === 'duplicate_key' &&
      error.errors[0]?.meta?.field === 'id';
    throw createsOnly && isTaken ? ifNoneMatchFailed() : error;
  });
}

async function link(state: WriteState, operation: OperationOf<'link'>): Promise<Written> {
  const { relationship: declared, linkage, change } = operation;
  const loaded = await loadTarget(state, operation, 'update');
  if (declared.kind === 'stored') return updateRelationship(state, loaded, linkage, change);

  const [{ context }, edit] = await beginUpdate(state, loaded, { relationship: linkage.name, change });
  const relationship = relationshipOf(loaded, linkage, edit) as typeof declared;
  const run = (): Promise<void> =>
    patchInverse(state, loaded, { relationship, linkage, change, isNew: false }, edit);
  return saveChanges(state, loaded, context, { changed: false, run });
}

/**
 * A request may delete a resource that the cascade of an earlier delete removes. That later delete is authorized
 * now, while its document exists, and its outcome is kept in `cascaded` for its turn.
 */
async function authorizeLaterDeletes(
  state: WriteState,
  later: Operation[],
  cascaded: string[],
): Promise<void> {
  const keys = new Set(cascaded);
  for (const operation of later) {
    if (operation.kind !== 'delete') continue;
    const { resource } = operation.target;
    const id = resolveId(state, operation.target);
    if (!keys.delete(refKey({ resource, id: keyText(parseId(resource.id, id) ?? id) }))) continue;
    try {
      await authorizeRemoval(state, await loadTarget(state, operation, 'delete'));
      state.cascaded.set(operation, undefined);
    } catch (error) {
      if (!(error instanceof JsonApiError)) throw error;
      state.cascaded.set(operation, error);
    }
  }
}

async function remove(state: WriteState, operation: OperationOf<'delete'>): Promise<undefined> {
  const { target } = operation;
  // An operation in between may have created a resource with the same id.
  if (
    state.cascaded.has(operation) &&
    !(await findForWrite(state, target.resource, resolveId(state, target), 'delete'))
  ) {
    const error = state.cascaded.get(operation);
    if (error) throw error;
    return undefined;
  }
  // After a lost connection the document may be gone because of this very request.
  const { unconfirmed } = state.request;
  const { operations } = state;
  const loaded = unconfirmed
    ? toLoadedDocument(target.resource, unconfirmed)
    : await loadTarget(state, operation, 'delete');
  await removeResource(state, loaded, (keys) =>
    authorizeLaterDeletes(state, operations.slice(operations.indexOf(operation) + 1), keys),
  );
  return undefined;
}

async function dispatch(state: WriteState, operation: Operation): Promise<Returned> {
  switch (operation.kind) {
    case 'create':
      return createResource(state, operation.data);
    case 'update':
      return update(state, operation);
    case 'replace':
      return replace(state, operation);
    case 'upsert':
      return upsert(state, operation);
    case 'delete':
      return remove(state, operation);
    case 'link':
      return link(state, operation);
    case 'action':
      return runAction(state, operation);
  }
}

/**
 * Runs a plain write again after its reply was lost. While the first attempt may be stored, a 4xx would be wrong,
 * and the answer is `outcome_unknown`.
 */
async function resume(state: WriteState, operation: Operation): Promise<Returned> {
  const recovered = await recover(state, operation);
  try {
    return recovered ?? (await dispatch(state, operation));
  } catch (error) {
    if (!(error instanceof JsonApiError)) throw error;
    // The first attempt may have reached the server just now, and caused this error, such as a duplicate key.
    const late = await recover(state, operation);
    if (late) return late;
    throw state.request.sent ? outcomeUnknown() : error;
  }
}

export async function perform(state: WriteState, operation: Operation): Promise<Returned> {
  if (operation.kind !== 'delete' && !state.transaction)
    await preauthorizeResponse(state, resourceOf(operation), operation.selection);

  const returned = state.request.unconfirmed
    ? await resume(state, operation)
    : await dispatch(state, operation);
  if ('data' in operation && operation.data.lid !== undefined && returned && !Array.isArray(returned)) {
    const { resource, lid } = operation.data;
    const id = keyText(storedIdOf(returned.document));
    state.lids.set(resource, (state.lids.get(resource) ?? new Map<string, string>()).set(lid, id));
  }
  return returned;
}
