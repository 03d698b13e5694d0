/** What a write leaves behind, as a read of it would give it. */
import { withKeys } from '../../bson/filters.js';
import { copyPlain, isPlainObject, valuesAt } from '../../bson/json.js';
import type { Values } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { storedValues } from '../../mongoose/document.js';
import { hydrate, storedIdOf } from '../../mongoose/hydration.js';
import { snapshotOfDocument, snapshotOfValues, type Snapshot } from '../../plan/loaded-record.js';
import type { Selection } from '../../plan/read.js';
import type { Compound, Row } from '../../plan/result.js';
import { findDocuments, findStored } from '../db/find.js';
import { unscoped } from '../db/scoped-query.js';
import { assemble } from '../read/include.js';
import type { Work } from '../state.js';
import type { Written } from './document/save.js';
import { isUnreadable, sentRow } from './operations/unreadable-update.js';

/** A read does not load the `select: false` paths, so no getter or virtual may see them here either. */
function asLoaded({ deselected, joinPaths }: Resource, saved: Values): Values {
  const values = copyPlain(saved);
  for (const path of deselected.filter((each) => !joinPaths.has(each))) {
    const dot = path.lastIndexOf('.');
    for (const holder of dot < 0 ? [values] : valuesAt(values, path.slice(0, dot))) {
      if (isPlainObject(holder)) Reflect.deleteProperty(holder, path.slice(dot + 1));
    }
  }
  return values;
}

export async function snapshotAfter(
  work: Work,
  { resource, document, values, stale }: Written,
): Promise<Snapshot> {
  if (stale === true || (resource.hydrated && !work.batch)) {
    const find = { where: [withKeys([storedIdOf(document)])], limit: 1 };
    const [found] = resource.hydrated
      ? (await findDocuments(work, unscoped(resource), find)).map((each) =>
          snapshotOfDocument(resource, each),
        )
      : await findStored(work, unscoped(resource), find);
    // A find hook may hide what was just written, as when it was marked deleted.
    if (found) return found;
  }
  const stored = { ...(values ?? storedValues(document)), _id: storedIdOf(document) };
  return resource.hydrated
    ? snapshotOfDocument(resource, hydrate(resource.model, asLoaded(resource, stored)))
    : snapshotOfValues(resource, stored);
}

export async function show(work: Work, written: Written[], selection: Selection): Promise<Compound> {
  const snapshots: Snapshot[] = [];
  const unread = new Map<Snapshot, Row>();
  for (const each of written) {
    const snapshot = await snapshotAfter(work, each);
    snapshots.push(snapshot);
    if (each.sent && (await isUnreadable(work, snapshot)))
      unread.set(snapshot, sentRow(work, snapshot, each.sent, selection));
  }
  if (unread.size === 0) return assemble(work, snapshots, selection);
  const { rows, included } = await assemble(
    work,
    snapshots.filter((each) => !unread.has(each)),
    selection,
  );
  return { rows: snapshots.flatMap((each) => unread.get(each) ?? rows.shift() ?? []), included };
}
