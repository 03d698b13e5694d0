/** Loads the stored documents that operations change. */
import type { Document } from 'mongoose';
import { isList } from '../../../bson/json.js';
import { keyText, parseId } from '../../../bson/scalars.js';
import type { ActionName } from '../../../catalog/options.js';
import type { Resource } from '../../../catalog/types.js';
import type { JsonApiError } from '../../../errors.js';
import { isDocument } from '../../../mongoose/document.js';
import { snapshotOfDocument, type Snapshot } from '../../../plan/loaded-record.js';
import type { Identifier } from '../../../plan/operation.js';
import { scoped } from '../../access/read-access.js';
import { contextOf, forbidden, isAuthorized, notFound } from '../../access/rules.js';
import { findById, findDocuments } from '../../db/find.js';
import type { Work } from '../../state.js';
import { track } from './tracking.js';

/** A stored document that is about to be changed. */
export type Subject = Snapshot & {
  document: Document;
  /** How the request names it, if it does. */
  named?: Identifier;
};

export function subjectOf(resource: Resource, document: Document): Subject {
  const subject = snapshotOfDocument(resource, document) as Subject;
  track(subject.resource, document);
  return subject;
}

export function idOf({ lids }: Work, { resource, id, lid }: Identifier): string {
  return id ?? lids.get(resource)?.get(lid ?? '') ?? '';
}

export async function findSubject(
  work: Work,
  resource: Resource,
  id: string,
  action: ActionName,
): Promise<Subject | undefined> {
  const source = await scoped(work, resource, action);
  const document =
    work.batch?.document(resource, keyText(parseId(resource.id, id) ?? id)) ??
    (await findById(resource, id, (find) => findDocuments(work, source, find, 'for writing')));
  return document && subjectOf(resource, document);
}

/**
 * The error for a resource that does not exist for the caller. Under `strict`, one who may not read its type is not
 * told which ids exist.
 */
export async function missing(work: Work, target: Identifier, action: ActionName): Promise<JsonApiError> {
  const { resource, pointer } = target;
  if (
    work.catalog.settings.strict &&
    !(await isAuthorized(work, resource.rules, contextOf(work, resource, 'read')))
  )
    return forbidden({ action, type: resource.type });
  return notFound(resource, idOf(work, target), pointer === undefined ? undefined : { pointer });
}

export async function loadSubject(work: Work, target: Identifier, action: ActionName): Promise<Subject> {
  const subject = await findSubject(work, target.resource, idOf(work, target), action);
  if (!subject) throw await missing(work, target, action);
  subject.named = target;
  return subject;
}

/** Keeps a required path that is missing, and that the client cannot supply, from blocking a change to the rest. */
export function excuseOldData({ resource, document }: Subject): void {
  for (const path of resource.hiddenRequired) excuseMissing(document, path.replaceAll('.$*', '').split('.'));
}

function excuseMissing(holder: unknown, keys: string[]): void {
  if (isList(holder) || holder instanceof Map) for (const item of holder.values()) excuseMissing(item, keys);
  if (!isDocument(holder)) return;
  const length =
    keys.findIndex((_key, index) => keys.slice(0, index + 1).join('.') in holder.schema.paths) + 1;
  if (length === 0) return;
  const path = keys.slice(0, length).join('.');
  const value: unknown = holder.get(path, null, { getters: false });
  if (length < keys.length) excuseMissing(value, keys.slice(length));
  else if (value === undefined || value === null) holder.$ignore(path);
}
