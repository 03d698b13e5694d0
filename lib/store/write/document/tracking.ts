/**
 * Intercepts the `save()` of each document that a request writes, to preserve unchanged stored values, add
 * concurrency conditions and batch writes.
 */
import type { Document } from 'mongoose';
import { valueAt } from '../../../bson/json.js';
import type { Filter, Values } from '../../../bson/types.js';
import type { Resource } from '../../../catalog/types.js';
import { dropUnset } from '../../../catalog/unset.js';
import { Baseline } from '../../../mongoose/baseline.js';
import {
  interceptQueries,
  pinStoredId,
  redirectSaves,
  saveTargetOf,
  type Statement,
  type Update,
  type WriteResult,
} from '../../../mongoose/document-writes.js';
import { withoutMaps } from '../../../mongoose/document.js';
import { LostSave } from '../../../mongoose/errors.js';
import { isRepaired, originalOf } from '../../../mongoose/hydration.js';
import { schemaInternals } from '../../../mongoose/schema.js';
import { storedBytesOf } from '../../../mongoose/stored-bytes.js';
import { leafText } from '../../../mongoose/value-tree.js';
import { giveWay, inTurns } from '../../../turns.js';
import { exactUpdate } from './exact-update.js';
import { keepNumberTypes } from './number-types.js';
import { stillStored, stillWhole, withConditions } from './save-conditions.js';

export interface Tracked {
  /** Undefined for a new document, and for one that a caching plugin returned without a query. */
  baseline: Baseline | undefined;
  /** The paths where the request's values were compared with the stored ones, to decide what changed. */
  compared: Set<string>;
  /** The paths that an `increment` changes. */
  incremented?: Set<string>;
  /** Takes the next driver call, for a batch. */
  intercept?: (statement: Statement, send: () => Promise<WriteResult>) => Promise<WriteResult>;
  inserted?: Values;
  /** The last update matched nothing. */
  missed?: boolean;
  /**
   * Set until the first successful write, if an access rule depended on the stored document. It reloads the
   * document and runs the rules again, and throws if they deny the write.
   */
  reauthorize?: () => Promise<Baseline | 'gone' | 'decided otherwise'>;
}

const tracked = new WeakMap<Document, Tracked>();

export function trackingOf(document: Document): Tracked | undefined {
  return tracked.get(document);
}

/** The filter of a `save()`, with the id, the version and the shard key as they are stored. */
function storedFilter(document: Document, filter: Filter, isFirst: boolean): Filter {
  const original = originalOf(document) ?? {};
  const { versionKey, shardKey } = schemaInternals(document.schema).options;
  const paths = isFirst ? ['_id', String(versionKey), ...Object.keys(shardKey ?? {})] : ['_id'];
  const cast = paths.filter((path) => {
    const stored = valueAt(original, path);
    return path in filter && stored !== undefined && leafText(stored) !== leafText(filter[path]);
  });
  if (cast.length === 0) return filter;
  return { ...filter, ...Object.fromEntries(cast.map((path) => [path, { $eq: valueAt(original, path) }])) };
}

async function sendStatement(
  { intercept }: Tracked,
  statement: Statement,
  send: () => Promise<WriteResult>,
): Promise<WriteResult> {
  await giveWay();
  return intercept ? intercept(statement, send) : send();
}

const maxAuthorizations = 5;

/**
 * Outside a transaction, sends a write on condition that the document has not changed since it was
 * authorized. If it has changed and the rules give the same result, the write is resent from here, so that
 * the model's hooks do not run twice.
 */
async function sendIfStillAuthorized(
  tracking: Tracked,
  filter: Filter,
  update: Update,
  send: (filter: Filter) => Promise<WriteResult>,
): Promise<WriteResult & { isGone?: boolean }> {
  const { reauthorize } = tracking;
  let authorized = reauthorize && tracking.baseline;
  for (let count = 1; ; count += 1) {
    const result = await send(
      withConditions(filter, authorized ? stillWhole(authorized, { ...update, filter }) : []),
    );
    tracking.missed = (result.matchedCount ?? result.deletedCount) === 0;
    if (!tracking.missed) tracking.reauthorize = undefined;
    if (!tracking.missed || !reauthorize || !authorized || count === maxAuthorizations) return result;
    const now = await reauthorize();
    if (now === 'gone') return { ...result, isGone: true };
    if (now === 'decided otherwise' || now.source.bytes.equals(authorized.source.bytes)) return result;
    authorized = now;
  }
}

/** Passes the `deleteOne()` or `updateOne()` that removes a document to the batch, or to `sendIfStillAuthorized`. */
export function trackRemoval(document: Document): void {
  const tracking = tracked.get(document);
  if (!tracking) return;
  interceptQueries(document, async (statement, send) => {
    const { filter } = statement;
    if (!tracking.reauthorize || !tracking.baseline)
      return sendStatement(tracking, statement, () => send(filter));
    const { isGone, ...result } = await sendIfStillAuthorized(tracking, filter, {}, send);
    if (!tracking.missed || isGone) return result;
    throw new LostSave(new Error('The removal matched no document.'), tracking.baseline.source.bytes);
  });
}

/** Starts intercepting a document's saves. Call it before anything modifies the document. */
export function track({ unset, features }: Resource, document: Document): Tracked {
  const known = tracked.get(document);
  if (known) return known;
  const source = storedBytesOf(document);
  const baseline = source && new Baseline(document, source, features.initHooks);
  const tracking: Tracked = { baseline, compared: new Set() };
  tracked.set(document, tracking);

  const id = originalOf(document)?._id;
  const isCast = leafText(id) !== leafText(document.get('_id', null, { getters: false }));
  if (id !== undefined && (isCast || isRepaired(document))) pinStoredId(document, id);

  const collection = saveTargetOf(document);
  let isFirst = true;
  redirectSaves(document, {
    async insertOne(values, options) {
      const inserted = (tracking.inserted = withoutMaps(values) as Values);
      dropUnset(unset, inserted);
      const statement = { kind: 'insert', values: inserted, options: { ...options } } as const;
      return sendStatement(tracking, statement, () => collection.insertOne(inserted, options));
    },
    async updateOne(given, changes, options) {
      let filter = storedFilter(document, given, isFirst);
      await giveWay();
      const exact = baseline && (await inTurns(exactUpdate(baseline, unset, changes)));
      const update = exact?.update ?? changes;
      if (baseline && tracking.incremented) keepNumberTypes(baseline, tracking.incremented, update);
      // A transaction needs no conditions: MongoDB raises a WriteConflict if a concurrent write changed the
      // document.
      if (baseline && exact && isFirst && !options.session?.inTransaction()) {
        const overwritten = new Set(exact.overwrites);
        const compared = [...tracking.compared].filter((path) => !overwritten.has(path));
        filter = withConditions(filter, stillStored(baseline, [...exact.dependsOn, ...compared], update));
      }
      const result = await sendIfStillAuthorized(tracking, filter, update, (guarded) =>
        sendStatement(tracking, { kind: 'update', filter: guarded, update, options: { ...options } }, () =>
          collection.updateOne(guarded, update, options),
        ),
      );
      isFirst &&= tracking.missed === true;
      return result;
    },
  });
  return tracking;
}
