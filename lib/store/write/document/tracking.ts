/** Takes charge of the inserts and updates that the documents of a request send. */
import type { Document } from 'mongoose';
import { schemaInternals, withoutMaps } from '../../../catalog/internals.js';
import { valueAt } from '../../../catalog/json.js';
import type { Filter, Resource, Values } from '../../../catalog/types.js';
import { dropUnset } from '../../../catalog/unset.js';
import {
  pinStoredId,
  redirectSaves,
  saveTargetOf,
  type SaveTarget,
} from '../../../mongoose/document-writes.js';
import { isRepaired, originalOf } from '../../../mongoose/hydration.js';
import { storedBytesOf } from '../../../mongoose/stored-bytes.js';
import { leafText } from '../../../mongoose/value-tree.js';
import { Baseline } from './baseline.js';
import { exactUpdate } from './exact-update.js';
import { stillStored } from './unchanged.js';

export interface Tracked {
  /** Undefined for a new document, and for one that a plugin answered from its cache. */
  baseline: Baseline | undefined;
  /** The paths whose stored values the request was compared with. */
  compared: Set<string>;
  /** Takes the writes in place of the collection. */
  buffer?: SaveTarget;
  inserted?: Values;
  /** The last update matched nothing. */
  missed?: boolean;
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
  return { ...filter, ...Object.fromEntries(cast.map((path) => [path, { $eq: valueAt(original, path) }])) };
}

/** Call before anything changes the document. */
export function track({ unset, traits }: Resource, document: Document): Tracked {
  const known = tracked.get(document);
  if (known) return known;
  const source = storedBytesOf(document);
  const baseline = source && new Baseline(document, source, traits.initHooks);
  const state: Tracked = { baseline, compared: new Set() };
  tracked.set(document, state);

  const id = originalOf(document)?._id;
  const isCast = leafText(id) !== leafText(document.get('_id', null, { getters: false }));
  if (id !== undefined && (isCast || isRepaired(document))) pinStoredId(document, id);

  const collection = saveTargetOf(document);
  let isFirst = true;
  redirectSaves(document, {
    async insertOne(values, options) {
      state.inserted = withoutMaps(values) as Values;
      dropUnset(unset, state.inserted);
      return (state.buffer ?? collection).insertOne(state.inserted, options);
    },
    async updateOne(given, changes, options) {
      const filter = storedFilter(document, given, isFirst);
      const exact = baseline && exactUpdate(baseline, unset, changes);
      // In a transaction, MongoDB itself refuses to write over what a rival has changed.
      if (baseline && exact && isFirst && !options.session?.inTransaction()) {
        const compared = [...state.compared].filter((path) => !exact.overwrites.includes(path));
        const conditions = stillStored(baseline, [...exact.dependsOn, ...compared], exact.update);
        if (conditions.length)
          filter.$and = [...((filter.$and as Filter[] | undefined) ?? []), ...conditions];
      }
      const result = await (state.buffer ?? collection).updateOne(filter, exact?.update ?? changes, options);
      state.missed = result.matchedCount === 0;
      isFirst &&= state.missed;
      return result;
    },
  });
  return state;
}
