/** Finds out what became of a plain write, outside a transaction, whose reply was lost. */
import { isDeepStrictEqual } from 'node:util';
import type { Document } from 'mongoose';
import { byIds } from '../../bson/filters.js';
import { toJson, valuesAt } from '../../bson/json.js';
import type { Values } from '../../bson/types.js';
import { typeOfDocument } from '../../catalog/discriminators.js';
import type { Resource } from '../../catalog/types.js';
import { savedValues } from '../../mongoose/document.js';
import { originalOf, storedIdOf } from '../../mongoose/hydration.js';
import { resourceOf, type Operation } from '../../plan/operation.js';
import { report } from '../../report.js';
import { withHooks } from '../access/hooks.js';
import { contextOf } from '../access/rules.js';
import { outcomeUnknown } from '../db/deadline.js';
import { findRecords } from '../db/find.js';
import { unscopedRaw } from '../db/scoped-query.js';
import type { Written } from './document/save.js';
import { trackingOf } from './document/tracking.js';
import type { WriteState } from './state.js';

/** Whether the stored document agrees with `expected` on each path that the update sets. */
function agrees(stored: Values, expected: Values, document: Document): boolean {
  // A change to an item may move the others, so an array is compared whole.
  const paths = document.directModifiedPaths().map((path) => path.replace(/\.\d+(\..*)?$/, ''));
  return (
    paths.length > 0 &&
    paths.every((path) => isDeepStrictEqual(toJson(valuesAt(stored, path)), toJson(valuesAt(expected, path))))
  );
}

/** Whether the stored document shows that the write was applied. Undefined if it does not show either way. */
function wasApplied(
  resource: Resource,
  operation: Operation,
  document: Document,
  stored: Values | undefined,
): boolean | undefined {
  if (!stored) return document.isNew ? false : undefined;
  if (!document.isNew) {
    if (agrees(stored, savedValues(document), document)) return true;
    return agrees(stored, originalOf(document) ?? {}, document) ? false : undefined;
  }
  // A generated ObjectId or UUID can only be this write's. Another id may have been stored by another request.
  const isRandom =
    'data' in operation && operation.data.id === undefined && ['ObjectId', 'UUID'].includes(resource.id.name);
  return isRandom || isDeepStrictEqual(toJson(stored), toJson(trackingOf(document)?.inserted))
    ? true
    : undefined;
}

/** Gives the write if it turns out to be stored, and `undefined` if the operation can safely be run again. */
export async function recover(state: WriteState, operation: Operation): Promise<Written | undefined> {
  const { request, catalog, caller } = state;
  const document = request.unconfirmed;
  if (!document || operation.kind === 'delete') return undefined;
  const resource = typeOfDocument(catalog, document) ?? resourceOf(operation);
  const key: unknown = storedIdOf(document);
  const [found] = await findRecords(state, unscopedRaw(resource), { where: [byIds([key])], limit: 1 });
  const stored = found?.stored;
  const applied = wasApplied(resource, operation, document, stored);

  if (!applied) {
    request.sent = applied === undefined;
    // Setting the same values or links again does no harm, unless a hook changes them each time.
    if (request.sent && (document.isNew || (resource.features.writeHooks && operation.kind !== 'link')))
      throw outcomeUnknown();
    return undefined;
  }
  if (resource.features.writeHooks) {
    const message = `A ${resource.model.modelName} was saved, but the reply was lost, so its post-save hooks did not run.`;
    report(catalog.settings, caller.req, new Error(message));
  }
  const link =
    operation.kind === 'link' ? { relationship: operation.linkage.name, change: operation.change } : {};
  const context = contextOf(state, resource, document.isNew ? 'create' : 'update', { document, ...link });
  const sent = !document.isNew && 'data' in operation ? operation.data : undefined;
  const written = { resource, document, sent, values: stored, created: document.isNew };
  return withHooks(state, resource, context, () => Promise.resolve(written));
}
