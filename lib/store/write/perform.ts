/** Performs one operation. Whichever route it came from, it takes this way. */
import { keyText, parseId } from '../../bson/scalars.js';
import { assertEnabled } from '../../catalog/discriminators.js';
import { alreadyThere, JsonApiError } from '../../errors.js';
import { storedIdOf } from '../../mongoose/hydration.js';
import { resourceOf, type Operation, type OperationOf } from '../../plan/operation.js';
import { rehearseShowing } from '../read/preauthorize.js';
import { outcomeUnknown, type Work } from '../state.js';
import { checkDiscreetly } from './document/authorize.js';
import { findSubject, idOf, loadSubject, missing, subjectOf, type Subject } from './document/load.js';
import { saveChanges, type Written } from './document/save.js';
import { runAction, type Returned } from './operations/action.js';
import { createResource } from './operations/create.js';
import { authorizeRemoval, removeResource } from './operations/remove.js';
import { beginUpdate, relationshipOf, updateLinks, updateResource } from './operations/update.js';
import { upsert } from './operations/upsert.js';
import { recover } from './recovery.js';
import { reviseInverse } from './refs/inverse.js';
import { linkKey } from './refs/targets.js';

/** The switches are those of the stored document's own type, which may be a subtype. */
async function loadTarget(
  work: Work,
  { target, bulk }: OperationOf<'update' | 'delete' | 'link'>,
  action: 'update' | 'delete',
): Promise<Subject> {
  assertEnabled(target.resource, action);
  const subject = await loadSubject(work, target, action);
  await checkDiscreetly(work, subject, action, () => {
    if (bulk) assertEnabled(subject.resource, 'bulk');
  });
  return subject;
}

async function replace(work: Work, { target, data, createsOnly }: OperationOf<'replace'>): Promise<Written> {
  const { resource } = target;
  const id = idOf(work, target);
  assertEnabled(data.resource, 'replace');
  const subject = await findSubject(work, resource, id, 'update');
  if (subject) subject.named = target;
  if (subject && !createsOnly) return updateResource(work, subject, data, true);
  if (subject) {
    await beginUpdate(work, subject);
    throw alreadyThere();
  }
  if (data.resource.clientIds === 'forbid' || data.resource.clientIds === 'ignore')
    throw await missing(work, { resource, id }, 'update');
  return createResource(work, data).catch((error: unknown) => {
    const isTaken =
      error instanceof JsonApiError &&
      error.code === 'duplicate_key' &&
      error.errors[0]?.meta?.field === 'id';
    throw createsOnly && isTaken ? alreadyThere() : error;
  });
}

async function link(work: Work, operation: OperationOf<'link'>): Promise<Written> {
  const { relationship: declared, linkage, change } = operation;
  const subject = await loadTarget(work, operation, 'update');
  if (declared.kind === 'stored') return updateLinks(work, subject, linkage, change);

  const [{ context }, edit] = await beginUpdate(work, subject, { relationship: linkage.name, change });
  const relationship = relationshipOf(subject, linkage, edit) as typeof declared;
  const run = (): Promise<void> =>
    reviseInverse(work, subject, { relationship, linkage, change, isNew: false }, edit);
  return saveChanges(work, subject, context, { changed: false, run });
}

/**
 * A request may name a resource that the cascade of an earlier delete takes. That later delete is judged while
 * its resource is still there, and has this outcome when its turn comes.
 */
async function judgeAhead(work: Work, later: Operation[], cascaded: string[]): Promise<void> {
  const keys = new Set(cascaded);
  for (const operation of later) {
    if (operation.kind !== 'delete') continue;
    const { resource } = operation.target;
    const id = idOf(work, operation.target);
    if (!keys.delete(linkKey({ resource, id: keyText(parseId(resource.id, id) ?? id) }))) continue;
    try {
      await authorizeRemoval(work, await loadTarget(work, operation, 'delete'));
      work.cascaded.set(operation, undefined);
    } catch (error) {
      if (!(error instanceof JsonApiError)) throw error;
      work.cascaded.set(operation, error);
    }
  }
}

async function remove(work: Work, operation: OperationOf<'delete'>): Promise<undefined> {
  const { target } = operation;
  // An operation in between may have created a resource with the same id.
  if (
    work.cascaded.has(operation) &&
    !(await findSubject(work, target.resource, idOf(work, target), 'delete'))
  ) {
    const error = work.cascaded.get(operation);
    if (error) throw error;
    return undefined;
  }
  // After a lost connection the document may be gone because of this very request.
  const { unconfirmed, operations } = work.job;
  const subject = unconfirmed
    ? subjectOf(target.resource, unconfirmed)
    : await loadTarget(work, operation, 'delete');
  await removeResource(work, subject, (keys) =>
    judgeAhead(work, operations.slice(operations.indexOf(operation) + 1), keys),
  );
  return undefined;
}

async function dispatch(work: Work, operation: Operation): Promise<Returned> {
  switch (operation.kind) {
    case 'create':
      return createResource(work, operation.data);
    case 'update':
      return updateResource(work, await loadTarget(work, operation, 'update'), operation.data);
    case 'replace':
      return replace(work, operation);
    case 'upsert':
      return upsert(work, operation);
    case 'delete':
      return remove(work, operation);
    case 'link':
      return link(work, operation);
    case 'action':
      return runAction(work, operation);
  }
}

/**
 * Runs an operation again after its reply was lost. While the first attempt may stand, it cannot be said to
 * be refused.
 */
async function resume(work: Work, operation: Operation): Promise<Returned> {
  const recovered = await recover(work, operation);
  try {
    return recovered ?? (await dispatch(work, operation));
  } catch (error) {
    if (!(error instanceof JsonApiError)) throw error;
    // The first attempt may have arrived just now, and be what this one ran into.
    const late = await recover(work, operation);
    if (late) return late;
    throw work.job.sent ? outcomeUnknown() : error;
  }
}

export async function perform(work: Work, operation: Operation): Promise<Returned> {
  // A rule may depend on what the earlier operations wrote.
  work.scopes.clear();
  work.authorized.clear();
  work.relatedIds = 0;
  if (operation.kind !== 'delete' && !work.transaction)
    await rehearseShowing(work, resourceOf(operation), operation.selection);

  const returned = work.job.unconfirmed ? await resume(work, operation) : await dispatch(work, operation);
  if ('data' in operation && operation.data.lid !== undefined && returned && !Array.isArray(returned)) {
    const { resource, lid } = operation.data;
    const id = keyText(storedIdOf(returned.document));
    work.lids.set(resource, (work.lids.get(resource) ?? new Map<string, string>()).set(lid, id));
  }
  return returned;
}
