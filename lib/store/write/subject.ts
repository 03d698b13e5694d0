/** Loads the stored documents that operations change. */
import type { Document } from 'mongoose';
import { isDocument, misshapenPaths } from '../../catalog/internals.js';
import { isList } from '../../catalog/json.js';
import type { ActionName } from '../../catalog/options.js';
import { keyText, parseId } from '../../catalog/scalars.js';
import { snapshotOfDocument, type Snapshot } from '../../catalog/snapshot.js';
import type { Resource } from '../../catalog/types.js';
import type { Identifier } from '../../request/operation.js';
import { findDocuments, withKeys } from '../find.js';
import { notFound } from '../read/reader.js';
import { scoped } from '../source.js';
import { type Work } from '../work.js';

/** A stored document that is about to be changed. */
export type Subject = Snapshot & { document: Document };

export function subjectOf(resource: Resource, document: Document): Subject {
  return snapshotOfDocument(resource, document) as Subject;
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
  const key = parseId(resource.id, id);
  if (key === undefined) return undefined;
  const document =
    work.batch?.document(resource, keyText(key)) ??
    (await findDocuments(work, source, { where: [withKeys([key])], limit: 1, byId: true }, 'for writing'))[0];
  return document && subjectOf(resource, document);
}

export async function loadSubject(work: Work, target: Identifier, action: ActionName): Promise<Subject> {
  const id = idOf(work, target);
  const subject = await findSubject(work, target.resource, id, action);
  if (subject) return subject;
  throw notFound(target.resource, id, target.pointer === undefined ? undefined : { pointer: target.pointer });
}

/**
 * Keeps what is wrong with old data, and what the client cannot supply, from blocking a change to the rest.
 */
export function excuseOldData({ resource, document }: Subject): void {
  for (const path of misshapenPaths(document)) {
    document.set(path, undefined);
    document.$ignore(path);
  }
  for (const path of Object.keys(document.errors ?? {})) {
    document.$markValid(path);
    // The array around a bad item has not been loaded, and its default must not be saved over it.
    for (const lost of new Set([path, path.replace(/\.\d+$/, '')])) document.$ignore(lost);
  }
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
