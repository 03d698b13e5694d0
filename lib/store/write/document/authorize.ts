/**
 * Asks `authorize`, `writable` and `readableWhere` about a write to a stored document, and asks again if it changes
 * before the write.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Document } from 'mongoose';
import type { ActionName, Context } from '../../../catalog/options.js';
import type { Field } from '../../../catalog/types.js';
import { visibilityOn, type FieldVisibility } from '../../../catalog/visibility.js';
import { JsonApiError } from '../../../errors.js';
import { keepInScope, matchReadableWhere } from '../../access/loaded-records.js';
import { askWritable, authorize, contextOf, isAuthorized, type Extra } from '../../access/rules.js';
import type { WriteState } from '../state.js';
import { isFoundByKey, missingError, reloadForWrite, type LoadedDocument } from './load.js';
import { track } from './tracking.js';

export interface Authorization {
  /** For the hooks. */
  context: Context;
  /** What the caller reads of this document. */
  canRead: FieldVisibility;
  /** The fields that their `writable` rule refuses for this write. */
  closed: Set<Field>;
  /** Asks `authorize` once more, about a part of the write. Call it before the document is changed. */
  authorizeAlso(extra: Extra): Promise<void>;
}

/** Whether a GET of this resource would be refused or answered with a 404. */
async function isDenied(state: WriteState, loaded: LoadedDocument): Promise<boolean> {
  const { resource, named } = loaded;
  const { strict } = state.catalog.settings;
  if (!named || (!strict && named.resource === resource)) return false;
  if (strict && !resource.enabled.has('read')) return true;
  if (!(await isAuthorized(state, resource.rules, contextOf(state, resource, 'read')))) return true;
  return (await keepInScope(state, [loaded])).length === 0;
}

/**
 * Runs a check whose error would reveal that a resource exists, and its type. A caller who may not read it gets the
 * error for a missing one.
 */
export async function checkWithoutRevealing(
  state: WriteState,
  loaded: LoadedDocument,
  action: ActionName,
  check: () => Promise<void> | void,
): Promise<void> {
  try {
    await check();
  } catch (error) {
    const isRefusal =
      error instanceof JsonApiError &&
      ['forbidden', 'action_not_allowed', 'type_mismatch'].includes(error.code);
    throw isRefusal && loaded.named && (await isDenied(state, loaded))
      ? await missingError(state, loaded.named, action)
      : error;
  }
}

/** Throws if the write is not authorized. */
export async function authorizeWrite(
  state: WriteState,
  loaded: LoadedDocument,
  action: ActionName,
  extra: Extra = {},
): Promise<Authorization> {
  const { resource, document } = loaded;
  const { canRead } = state.caller;
  const parts: Extra[] = [];

  const reauthorize = async () => {
    const now = await reloadForWrite(state, loaded, action);
    if (typeof now === 'string') return now;
    now.named = loaded.named;
    const again = await authorizeWrite(state, now, action, extra);
    for (const part of parts) await again.authorizeAlso(part);
    const isSame =
      now.resource === resource && isDeepStrictEqual([again.closed, now.matches], [closed, loaded.matches]);
    return (isSame ? track(resource, now.document).baseline : undefined) ?? 'decided otherwise';
  };
  // In a transaction, a concurrent change is a WriteConflict. A plain write gets conditions instead, if a rule has
  // read the document.
  const relyOnDocument = (): void => {
    if (!state.transaction) track(resource, document).reauthorize = reauthorize;
  };
  const contextFor = (part: Extra): Context => {
    const context = contextOf(state, resource, action, { document, ...part });
    const get = (): Document => {
      relyOnDocument();
      return document;
    };
    return state.transaction ? context : Object.defineProperty(context, 'document', { get });
  };

  await checkWithoutRevealing(state, loaded, action, () =>
    authorize(state, resource.rules, contextFor(extra)),
  );
  if (isFoundByKey(loaded)) relyOnDocument();
  const isUpdate = action === 'update';
  const closed = isUpdate ? await askWritable(state, resource, contextFor(extra)) : new Set<Field>();
  if (isUpdate) await matchReadableWhere(state, [loaded]);
  if (isUpdate && resource.whereGuarded.some((field) => canRead.where?.has(field))) relyOnDocument();

  return {
    context: contextOf(state, resource, action, { document, ...extra }),
    canRead: visibilityOn(canRead, loaded),
    closed,
    async authorizeAlso(part) {
      parts.push(part);
      await authorize(state, resource.rules, contextFor(part));
    },
  };
}
