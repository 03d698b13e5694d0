/** Gives the written resources as a GET would, reading them back only if they may differ from what was saved. */
import type { Document } from 'mongoose';
import { byIds } from '../../bson/filters.js';
import { copyPlain, isPlainObject, valuesAt } from '../../bson/json.js';
import type { Values } from '../../bson/types.js';
import { canShowAsSaved } from '../../catalog/shortcuts.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import { storedValues } from '../../mongoose/document.js';
import { hydrate, storedIdOf } from '../../mongoose/hydration.js';
import {
  isWithheld,
  recordOfDocument,
  recordOfLoaded,
  recordOfValues,
  type LoadedRecord,
} from '../../plan/loaded-record.js';
import type { Selection } from '../../plan/read.js';
import type { Compound, Row } from '../../plan/result.js';
import { giveWay } from '../../turns.js';
import { matchReadableWhere } from '../access/loaded-records.js';
import type { Budget } from '../budget.js';
import { findDocuments, findRecords } from '../db/find.js';
import { projectionOf } from '../db/projection.js';
import { unscoped } from '../db/scoped-query.js';
import { weighDocument, weighValue } from '../memory/weights.js';
import { readCompound } from '../read/include.js';
import { checkOwner, type Owner } from '../read/reader.js';
import type { Written } from './document/save.js';
import { isUnreadable, sentRow } from './operations/unreadable-update.js';
import type { WriteState } from './state.js';

/** A read neither loads the `select: false` paths nor gives them defaults, so no getter or virtual may see them here. */
function asLoaded({ deselected, joinPaths, model }: Resource, saved: Values): Document {
  const values = copyPlain(saved);
  const unloaded = deselected.filter((each) => !joinPaths.has(each));
  for (const path of unloaded) {
    const dot = path.lastIndexOf('.');
    for (const holder of dot < 0 ? [values] : valuesAt(values, path.slice(0, dot))) {
      if (isPlainObject(holder)) Reflect.deleteProperty(holder, path.slice(dot + 1));
    }
  }
  return hydrate(model, values, unloaded.length ? projectionOf(unloaded, 0) : undefined);
}

export async function readRecordBack(
  state: WriteState,
  { resource, document, values, stale }: Written,
): Promise<LoadedRecord> {
  await giveWay();
  if (stale === true || !canShowAsSaved(resource)) {
    const find = { where: [byIds([storedIdOf(document)])], limit: 1 };
    const [found] = resource.userCode.needsDocuments
      ? (await findDocuments(state, unscoped(resource), find)).map((each) => recordOfLoaded(resource, each))
      : await findRecords(state, unscoped(resource), find);
    // A find hook may hide what was just written, as when it was marked deleted.
    if (found) return found;
  }
  const stored = { ...(values ?? storedValues(document)), _id: storedIdOf(document) };
  const { needsDocuments } = resource.userCode;
  await state.memory.reserve(needsDocuments ? weighDocument(resource, stored) : weighValue(stored));
  return needsDocuments
    ? recordOfDocument(resource, asLoaded(resource, stored))
    : recordOfValues(resource, stored);
}

export async function readBack(
  state: WriteState,
  written: Written[],
  selection: Selection,
  budget?: Budget,
): Promise<Compound> {
  const records: LoadedRecord[] = [];
  const unread = new Map<LoadedRecord, Row>();
  for (const each of written) {
    const record = await readRecordBack(state, each);
    records.push(record);
    if (each.sent && (await isUnreadable(state, record)))
      unread.set(record, sentRow(state, record, each.sent, selection));
  }
  if (unread.size === 0) return readCompound(state, records, selection, { budget });
  const { rows, included } = await readCompound(
    state,
    records.filter((each) => !unread.has(each)),
    selection,
    { budget },
  );
  return { rows: records.flatMap((each) => unread.get(each) ?? rows.shift() ?? []), included };
}

/** The owner after a write to its relationship, or `undefined` if the caller cannot read that relationship now. */
export async function readOwnerBack(
  state: WriteState,
  written: Written,
  relationship: Relationship,
): Promise<Owner | undefined> {
  const record = await readRecordBack(state, written);
  await matchReadableWhere(state, [record]);
  const own = record.resource.relationships.get(relationship.name) ?? relationship;
  if (isWithheld(state.caller.canRead, record, own) || (await isUnreadable(state, record))) return undefined;
  return checkOwner(state, record, relationship);
}
