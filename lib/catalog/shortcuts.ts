/**
 * Each shortcut that the store takes when none of the application's code could notice it. They all decide from
 * `resource.userCode`, so a new kind of hook or rule is weighed here, and nowhere else.
 */
import type { Schema } from 'mongoose';
import { schemaInternals } from '../mongoose/schema.js';
import type { ActionName } from './options.js';
import type { Relationship, Resource } from './types.js';

/** A query can go straight to the driver. */
export function canQueryDriver({ userCode }: Resource): boolean {
  return !userCode.findHooks;
}

/** A read gives the same response without Mongoose documents. `byId` is for the one resource that a URL names. */
export function canReadLean({ userCode }: Resource, action: 'list' | 'read', byId = false): boolean {
  return !userCode.needsDocuments && !(byId && userCode.findOneHooks) && !userCode.hooks.after.has(action);
}

/** No hook or populate has touched a document by the time that its query gives it. */
export function isReadUnchanged({ userCode }: Resource): boolean {
  return !userCode.findHooks && !userCode.findOneHooks && !userCode.initHooks;
}

/** Each document exists for each caller, and has this very type. So a stored id needs no query to be shown. */
export function isUnrestricted({ userCode, subtypes }: Resource): boolean {
  return !userCode.scope && !userCode.removed && !userCode.findHooks && subtypes.size === 0;
}

/**
 * The ids that a document stores are its linkage, with nothing to ask the database. Even under `linkage: 'stored'`,
 * only the document of a target that has subtypes can tell its type.
 */
export function storedIdsAreLinkage(relationship: Relationship): boolean {
  if (relationship.kind !== 'stored') return false;
  const { linkage, targets } = relationship;
  return targets.every((target) =>
    linkage === 'stored' ? target.subtypes.size === 0 : isUnrestricted(target),
  );
}

/**
 * What an include finds is also the linkage, which saves a query. A `before` hook, or the `authorize` of a
 * subtype, narrows an include and not the linkage.
 */
export function includeFindsLinkage({ kind, targets }: Relationship): boolean {
  const isNarrowed = ({ userCode, base, subtypes }: Resource): boolean =>
    userCode.hooks.before.has('read') || (userCode.authorize && (base !== undefined || subtypes.size > 0));
  return kind === 'inverse' || !targets.some(isNarrowed);
}

/**
 * An upsert can update the document that it found for reading. Otherwise it loads it again, since a scope may allow
 * reading more than updating, and an `after` hook may have masked values.
 */
export function canUpdateAsRead({ userCode }: Resource): boolean {
  return !userCode.scope && userCode.hooks.after.size === 0;
}

/** Nothing can write to a document between its `save()` and the response, so it need not be read back. */
export function canSkipReadBack({ userCode }: Resource, action: ActionName): boolean {
  return !userCode.writeHooks && !userCode.hooks.after.has(action);
}

/** The saved values can be hydrated as a read would: no hook takes part, and no path inside a value is unselected. */
export function canShowAsSaved({ userCode, deselected }: Resource): boolean {
  if (!userCode.needsDocuments) return true;
  return !userCode.findHooks && !userCode.initHooks && !deselected.some((path) => path.includes('.'));
}

/** Its `save()` or `deleteOne()` runs code of the application's that may query. */
export function runsCodeOnWrite({ features }: Resource): boolean {
  return features.writeHooks || features.customValidators;
}

/** A batch may hold its writes. MongoDB changes a shard key only in a command that has one write. */
export function canHoldWrites({ batching, model }: Resource): boolean {
  return batching && !schemaInternals(model.schema as Schema).options.shardKey;
}
