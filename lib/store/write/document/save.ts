/** Saves documents: the steps that creates, updates and actions share. */
import type { ClientSession, Document, SchemaType } from 'mongoose';
import { toJson } from '../../../bson/json.js';
import type { Values } from '../../../bson/types.js';
import type { Context } from '../../../catalog/options.js';
import { canSkipReadBack } from '../../../catalog/shortcuts.js';
import type { Resource } from '../../../catalog/types.js';
import { visibilityOn, type FieldVisibility } from '../../../catalog/visibility.js';
import { runErrorMiddleware } from '../../../mongoose/document-writes.js';
import { isFlatUpdate, pendingUpdate, savedValues } from '../../../mongoose/document.js';
import { isLostSave, LostSave } from '../../../mongoose/errors.js';
import { isRepaired } from '../../../mongoose/hydration.js';
import { schemaInternals, typeInternals } from '../../../mongoose/schema.js';
import type { ResourceInput } from '../../../plan/operation.js';
import { hasHooks, withHooks } from '../../access/hooks.js';
import { assertInScope } from '../../access/scope-after-write.js';
import { warnOfHiddenRequired } from '../../warnings.js';
import { prefixPointer } from '../error-pointer.js';
import { pointIntoPart } from '../part-pointer.js';
import type { WriteState } from '../state.js';
import type { LoadedDocument } from './load.js';
import { explainFailure } from './save-errors.js';
import { track, type Tracked } from './tracking.js';
import { writeDocument, type DocumentWrite } from './write.js';

/** A document that an operation has written or found. */
export interface Written {
  resource: Resource;
  document: Document;
  /** As saved; undefined if there was nothing to save. */
  values?: Values;
  created?: boolean;
  /** The database may hold something other than `values`, as when a hook has run since the save. */
  stale?: boolean;
  /** The resource object of an update. */
  sent?: ResourceInput;
}

/**
 * `save()` writes the default of each path that an old document lacks, over what a concurrent request has just
 * stored there. A constant default reads the same when it is not stored, so it is left out. A function's default is
 * written on condition that the path is still missing.
 */
function guardDefaults(document: Document, { baseline, compared }: Tracked): void {
  for (const [path, type] of Object.entries(document.schema.paths as Record<string, SchemaType>)) {
    if (!document.$isDefault(path) || path === '_id') continue;
    // `save()` would filter on the default of the version key, which is not stored, and match nothing.
    const isVersion = path === schemaInternals(document.schema).options.versionKey;
    if (isVersion) document.set(path, undefined);
    const isMade = !isVersion && typeof typeInternals(type).options.default === 'function';
    if (!isMade || baseline?.holds(path)) document.$ignore(path);
    else {
      baseline?.forget(document, path);
      compared.add(path);
    }
  }
}

export interface Saving {
  /** The resource object that the changes come from, which errors point into. */
  data?: ResourceInput;
  validateModifiedOnly?: true;
  /** What errors may name. By default, no field that `readableWhere` limits. */
  canRead?: FieldVisibility;
}

/**
 * Gives a held write the error that its operation would have thrown. That is not known if code between the two may
 * catch it: an overridden `save()`, or the write of an inverse or an unlink.
 */
function explainLater(
  { operation }: WriteState,
  resource: Resource,
  document: Document,
  data: ResourceInput | undefined,
  canRead: FieldVisibility,
): DocumentWrite['explain'] {
  const isOwn = operation && 'data' in operation && data?.pointer === operation.data.pointer;
  if (!isOwn || resource.features.overridesSave) return undefined;
  const { isNew } = document;
  return async (refusal) => {
    document.isNew = isNew;
    const error = await runErrorMiddleware(document, refusal);
    return prefixPointer(operation, pointIntoPart(data, explainFailure(error, resource, data, canRead)));
  };
}

const mostComparedSaves = 5;

export async function saveDocument(
  state: WriteState,
  resource: Resource,
  document: Document,
  { data, canRead = visibilityOn(state.caller.canRead, {}), ...options }: Saving,
): Promise<Values> {
  const { isNew } = document;
  const tracked = track(resource, document);
  const save = (session: ClientSession | null): Promise<unknown> => document.save({ session, ...options });
  try {
    if (!isNew) guardDefaults(document, tracked);
    // A hook that updates this same document would make the conditions fail in each attempt, so they are given up.
    if (resource.features.writeHooks && state.request.lostSaves >= mostComparedSaves)
      tracked.compared.clear();
    const explain = explainLater(state, resource, document, data, canRead);
    await writeDocument(state, resource, document, { kind: 'save', run: save, explain });
    return (isNew ? tracked.inserted : undefined) ?? savedValues(document);
  } catch (error) {
    // When an update matches nothing, error middleware may replace Mongoose's error. So `tracked.missed` is tested
    // too.
    if (isNew) warnOfHiddenRequired(resource, error);
    if (!tracked.missed && !isLostSave(error)) throw explainFailure(error, resource, data, canRead);
    throw new LostSave(error, tracked.baseline?.source.bytes);
  }
}

/** Not `isModified()`: a plugin that decrypts on load leaves every document modified. */
const changesOf = (document: Document): string => JSON.stringify(toJson(pendingUpdate(document)));

export interface Change extends Saving {
  /** Whether the client's values differ from the stored ones. */
  changed: boolean;
  /** Runs after the `before` hooks and before the save. */
  run?: () => Promise<void>;
}

/**
 * Saves the changes to a stored document between its hooks. If nobody changed anything, nothing is written.
 */
export async function saveChanges(
  state: WriteState,
  { resource, document }: LoadedDocument,
  context: Context,
  change: Change,
): Promise<Written> {
  const { changed, run, ...saving } = change;
  const { action } = context;
  const baseline =
    !changed && (run ?? hasHooks(resource.rules, 'before', action)) ? changesOf(document) : undefined;
  let stale = isRepaired(document) || run !== undefined || !canSkipReadBack(resource, action);
  const values = await withHooks(state, resource, context, async () => {
    await run?.();
    const isChanged =
      changed ||
      (baseline !== undefined &&
        !document.$isDeleted() &&
        document.isModified() &&
        changesOf(document) !== baseline);
    stale ||= isChanged && !isFlatUpdate(document);
    const saved = isChanged ? await saveDocument(state, resource, document, saving) : undefined;
    if (isChanged || run) await assertInScope(state, resource, document, action, saving.data?.pointer);
    return saved;
  });
  return {
    resource,
    document,
    values,
    stale,
  };
}
