/** Loads the stored documents that operations change. */
import type { Document } from 'mongoose';
import { keyText } from '../../../bson/scalars.js';
import type { ActionName } from '../../../catalog/options.js';
import type { Resource } from '../../../catalog/types.js';
import type { JsonApiError } from '../../../errors.js';
import { holdersOf } from '../../../mongoose/document.js';
import { storedIdOf } from '../../../mongoose/hydration.js';
import { recordOfDocument, type LoadedRecord } from '../../../plan/loaded-record.js';
import type { Identifier } from '../../../plan/operation.js';
import { aliasNotFound, isSameId, type UrlKey } from '../../../plan/url-id.js';
import { giveWay } from '../../../turns.js';
import { applyScope } from '../../access/read-access.js';
import { contextOf, forbidden, isAuthorized, notFound } from '../../access/rules.js';
import { findById, findDocuments, type Find } from '../../db/find.js';
import { resolveAlias } from '../../read/url-id.js';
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

/** The key in the URL that a document was found by. After a lost reply, a delete goes on with the document alone. */
const keys = new WeakMap<Document, UrlKey>();

export function isFoundByKey({ document }: LoadedDocument): boolean {
  return keys.has(document);
}

/** With `key`, only if the document still has it. */
export async function findForWrite(
  state: WriteState,
  resource: Resource,
  id: string,
  action: ActionName,
  key?: UrlKey,
): Promise<LoadedDocument | undefined> {
  const scoped = await applyScope(state, resource, action);
  const narrowed = (find: Find): Find =>
    key ? { ...find, where: [...(find.where ?? []), key.filter], collate: true } : find;
  const document = await findById(resource, id, (find) =>
    findDocuments(state, scoped, narrowed(find), 'for writing'),
  );
  await giveWay();
  const loaded = document && toLoadedDocument(resource, document);
  if (!loaded || !key) return loaded;
  keys.set(loaded.document, key);
  // The collation that the key needs applies to a String id too.
  return loaded.id === id ? loaded : undefined;
}

/** Loads a document again, after it has changed under a plain write. Without its key, the write must start over. */
export async function reloadForWrite(
  state: WriteState,
  { resource, id, document }: LoadedDocument,
  action: ActionName,
): Promise<LoadedDocument | 'gone' | 'decided otherwise'> {
  const key = keys.get(document);
  const now = await findForWrite(state, resource, id, action, key);
  if (now) return now;
  return key && (await findForWrite(state, resource, id, action)) ? 'decided otherwise' : 'gone';
}

/** The document that an operation names: by its id or local id, or by the key or the name in the URL. */
export async function findTarget(
  state: WriteState,
  target: Identifier,
  action: ActionName,
): Promise<LoadedDocument | undefined> {
  const { resource, alias } = target;
  if (!alias) return findForWrite(state, resource, resolveId(state, target), action);
  const id = await resolveAlias(state, resource, alias);
  // A write whose reply was lost may be stored, so it must not be repeated on another document.
  const { unconfirmed, sent } = state.request;
  if (id === undefined || (sent && unconfirmed && !isSameId(resource, id, keyText(storedIdOf(unconfirmed)))))
    return undefined;
  return findForWrite(state, resource, id, action, alias.kind === 'key' ? alias : undefined);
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
  const { resource, pointer, alias } = target;
  if (
    state.catalog.settings.strict &&
    !(await isAuthorized(state, resource.rules, contextOf(state, resource, 'read')))
  )
    return forbidden({ action, type: resource.type });
  if (alias) return aliasNotFound(resource, alias);
  return notFound(resource, resolveId(state, target), pointer === undefined ? undefined : { pointer });
}

export async function loadForWrite(
  state: WriteState,
  target: Identifier,
  action: ActionName,
): Promise<LoadedDocument> {
  const loaded = await findTarget(state, target, action);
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
