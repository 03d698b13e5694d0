/** Loads the stored documents that operations change. */
import type { Document } from 'mongoose';
import type { ActionName } from '../../../catalog/options.js';
import type { Resource } from '../../../catalog/types.js';
import type { JsonApiError } from '../../../errors.js';
import { holdersOf } from '../../../mongoose/document.js';
import { recordOfDocument, type LoadedRecord } from '../../../plan/loaded-record.js';
import type { Identifier } from '../../../plan/operation.js';
import { giveWay } from '../../../turns.js';
import { applyScope } from '../../access/read-access.js';
import { contextOf, forbidden, isAuthorized, notFound } from '../../access/rules.js';
import { findById, findDocuments } from '../../db/find.js';
import type { WriteState } from '../state.js';
import { track } from './tracking.js';

/** A stored document that is about to be changed. */
export type LoadedDocument = LoadedRecord & {
  document: Document;
  /** The identifier that the request has for it. A document that a cascade reaches has none. */
  named?: Identifier;
};

export function toLoadedDocument(resource: Resource, document: Document): LoadedDocument {
  const loaded = recordOfDocument(resource, document) as LoadedDocument;
  track(loaded.resource, document);
  return loaded;
}

export function resolveId({ lids }: WriteState, { resource, id, lid }: Identifier): string {
  return id ?? lids.get(resource)?.get(lid ?? '') ?? '';
}

export async function findForWrite(
  state: WriteState,
  resource: Resource,
  id: string,
  action: ActionName,
): Promise<LoadedDocument | undefined> {
  const scoped = await applyScope(state, resource, action);
  const document = await findById(resource, id, (find) => findDocuments(state, scoped, find, 'for writing'));
  await giveWay();
  return document && toLoadedDocument(resource, document);
}

/**
 * The error for a resource that is missing or out of scope. Under `strict` it is a 403 for a caller who may not read
 * the type, as for an id that exists.
 */
export async function missingError(
  state: WriteState,
  target: Identifier,
  action: ActionName,
): Promise<JsonApiError> {
  const { resource, pointer } = target;
  if (
    state.catalog.settings.strict &&
    !(await isAuthorized(state, resource.rules, contextOf(state, resource, 'read')))
  )
    return forbidden({ action, type: resource.type });
  return notFound(resource, resolveId(state, target), pointer === undefined ? undefined : { pointer });
}

export async function loadForWrite(
  state: WriteState,
  target: Identifier,
  action: ActionName,
): Promise<LoadedDocument> {
  const loaded = await findForWrite(state, target.resource, resolveId(state, target), action);
  if (!loaded) throw await missingError(state, target, action);
  loaded.named = target;
  return loaded;
}

/**
 * Skips validation of required paths that are hidden and missing from an old document, since the client cannot
 * supply them.
 */
export function ignoreMissingHiddenPaths({ resource, document }: LoadedDocument): void {
  for (const required of resource.hiddenRequired) {
    for (const { holder, path } of holdersOf(document, required.replaceAll('.$*', '').split('.'))) {
      const value: unknown = holder.get(path, null, { getters: false });
      if (value === undefined || value === null) holder.$ignore(path);
    }
  }
}
