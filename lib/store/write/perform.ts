/** Performs one operation. Whichever route it came from, it takes this way. */
import { assertEnabled } from '../../catalog/family.js';
import { keyText } from '../../catalog/scalars.js';
import type { ErrorObject } from '../../documents.js';
import { JsonApiError, refusalOf } from '../../errors.js';
import type { Operation, OperationOf } from '../../request/operation.js';
import { notFound } from '../read/reader.js';
import { rehearseShowing } from '../read/rehearse.js';
import type { Work } from '../work.js';
import { runAction, type Returned } from './action.js';
import { createResource } from './create.js';
import { reviseInverse } from './inverse-links.js';
import { removeResource } from './remove.js';
import { resourceOf } from './operations.js';
import { findSubject, idOf, loadSubject, saveChanges, subjectOf, type Written } from './save.js';
import { beginUpdate, relationshipOf, updateLinks, updateResource } from './update.js';
import { upsert } from './upsert.js';

async function replace(work: Work, { target, data }: OperationOf<'replace'>): Promise<Written> {
  const { resource } = target;
  const id = idOf(work, target);
  assertEnabled(data.resource, 'replace');
  const subject = await findSubject(work, resource, id, 'update');
  if (subject) return updateResource(work, subject, data, true);
  if (data.resource.clientIds === 'forbid' || data.resource.clientIds === 'ignore')
    throw notFound(resource, id);
  return createResource(work, data);
}

async function link(
  work: Work,
  { target, relationship: declared, linkage, change }: OperationOf<'link'>,
): Promise<Written> {
  const subject = await loadSubject(work, target, 'update');
  if (declared.kind === 'stored') return updateLinks(work, subject, linkage, change);

  const [context, edit] = await beginUpdate(work, subject, { relationship: linkage.name, change });
  const relationship = relationshipOf(subject, linkage, edit) as typeof declared;
  const run = (): Promise<void> =>
    reviseInverse(work, subject, { relationship, linkage, change, isNew: false }, edit);
  return saveChanges(work, subject, context, { changed: false, run });
}

async function remove(work: Work, { target }: OperationOf<'delete'>): Promise<undefined> {
  // After a lost connection the document may be gone because of this very request.
  const { unconfirmed } = work.job;
  await removeResource(
    work,
    unconfirmed ? subjectOf(target.resource, unconfirmed) : await loadSubject(work, target, 'delete'),
  );
  return undefined;
}

async function dispatch(work: Work, operation: Operation): Promise<Returned> {
  switch (operation.kind) {
    case 'create':
      return createResource(work, operation.data);
    case 'update':
      assertEnabled(operation.target.resource, 'update');
      return updateResource(work, await loadSubject(work, operation.target, 'update'), operation.data);
    case 'replace':
      return replace(work, operation);
    case 'upsert':
      return upsert(work, operation);
    case 'delete':
      assertEnabled(operation.target.resource, 'delete');
      return remove(work, operation);
    case 'link':
      assertEnabled(operation.target.resource, 'update');
      return link(work, operation);
    case 'action':
      return runAction(work, operation);
  }
}

/** Points an error into its operation. A callback points at `/data/…`, as if its operation were the whole request. */
export function pointInto(pointer: string | undefined, error: unknown): unknown {
  if (pointer === undefined || !(error instanceof JsonApiError) || error.status >= 500) return error;
  const inBulk = pointer.startsWith('/data/');
  const move = (each: ErrorObject): ErrorObject => {
    const given = each.source?.pointer;
    if (!each.source) return { ...each, source: { pointer } };
    if (given === undefined || !/^\/data(\/(?!\d)|$)/.test(given)) return each;
    return {
      ...each,
      source: { ...each.source, pointer: pointer + (inBulk ? given.slice('/data'.length) : given) },
    };
  };
  const moved = error.errors.map(move);
  return moved.every((each, index) => each === error.errors[index]) ? error : refusalOf(moved, error);
}

export async function perform(work: Work, operation: Operation): Promise<Returned> {
  // A rule may depend on what the earlier operations wrote.
  work.scopes.clear();
  work.authorized.clear();
  work.relatedIds = 0;
  if (operation.kind !== 'delete' && !work.transaction)
    await rehearseShowing(work, resourceOf(operation), operation.selection);

  const returned = await dispatch(work, operation);
  if ('data' in operation && operation.data.lid !== undefined && returned && !Array.isArray(returned)) {
    const { resource, lid } = operation.data;
    const id = keyText(returned.document.get('_id', null, { getters: false }));
    work.lids.set(resource, (work.lids.get(resource) ?? new Map<string, string>()).set(lid, id));
  }
  return returned;
}
