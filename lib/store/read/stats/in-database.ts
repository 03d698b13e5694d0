/** Counts one grouping with a pipeline, and merges its rows. */
import { isPlainObject } from '../../../bson/json.js';
import type { Values } from '../../../bson/types.js';
import type { Resource } from '../../../catalog/types.js';
import { apiError, quote } from '../../../errors.js';
import { serverCodes } from '../../../mongoose/server-codes.js';
import { recordOfValues, type LoadedRecord } from '../../../plan/loaded-record.js';
import { giveWay, isTurnOver } from '../../../turns.js';
import { streamPipeline } from '../../db/pipeline.js';
import type { OperationState } from '../../state.js';
import type { Documents } from './documents.js';
import {
  keyColumn,
  unwindableType,
  unwrapped,
  valueColumn,
  WrongShortcut,
  type Shortcuts,
} from './group-stages.js';
import { keysIn, summariesIn } from './readings.js';
import { Tally, type Grouping, type Share } from './tally.js';

interface GroupRow extends Values {
  _id: Values | null;
  count: number;
}

const wholeId = 'jsonapi_id';

/** MongoDB has a list of time zones of its own, which may be older than Node's. */
const isUnknownTimeZone = (error: unknown): boolean =>
  error instanceof Error && 'code' in error && error.code === serverCodes.UnknownTimeZone;

const isCollated = ({ collation }: Documents): boolean => collation?.locale !== 'simple';

async function count(
  state: OperationState,
  resource: Resource,
  documents: Documents,
  grouping: Grouping,
  shortcuts: Shortcuts,
): Promise<Tally> {
  const keys = grouping.keys.map((key, at) => ({
    key,
    name: `key${at}`,
    ...keyColumn(key, `key${at}`, shortcuts),
  }));
  const values = grouping.values.map((measured, at) => ({
    field: measured.field,
    name: `value${at}`,
    ...valueColumn(measured, `value${at}`, shortcuts.add),
  }));
  const typeKey = resource.subtypes.size ? resource.discriminator?.key : undefined;
  const id: Values = Object.fromEntries(
    [...keys, ...values].map(({ name, expression }) => [name, expression]),
  );
  if (typeKey) id.type = `$${typeKey}`;
  // Under a collation `$group` takes "red" and "RED" for one key. Their hashes differ.
  const whole = isCollated(documents) ? { hash: { $toHashedIndexKey: id }, ...id } : id;
  // `$group` is faster with an `_id` of one value, so a document whose values it adds up goes under its key alone.
  const usual = values.map(({ isUsual }) => isUsual ?? false);
  const lone = keys.length === 1 && values.length > 0 && !typeKey && !isCollated(documents) && keys[0];
  const _id = lone ? { $cond: [{ $and: usual }, lone.expression, { [wholeId]: whole }] } : whole;
  const accumulators = Object.fromEntries(values.flatMap((column) => Object.entries(column.accumulators)));
  const unwinding = keys.flatMap((column) => column.unwinding ?? []);
  const stages = [
    ...documents.stages,
    ...unwinding,
    { $group: { _id, count: { $sum: 1 }, ...accumulators } },
  ];

  const recordOf = (row: GroupRow, stored: Values): LoadedRecord =>
    recordOfValues(resource, typeKey ? { [typeKey]: row._id?.type, ...stored } : stored);
  const valuesOf = (row: GroupRow): Share['values'] =>
    values.map((column) => {
      const held = row._id?.[column.name];
      if (isPlainObject(held))
        return { summaries: summariesIn(state, column.field, recordOf(row, held)), times: row.count };
      const summary = column.summary(row, row.count);
      if (!summary) throw new WrongShortcut('add');
      return { summaries: [summary], times: 1 };
    });

  const tally = new Tally(state, grouping);
  await streamPipeline(state, resource, stages, documents.collation, async (chunk, step) => {
    const rows = chunk as GroupRow[];
    if (lone) for (const row of rows) row._id = unwrapped(row._id, wholeId) ?? { [lone.name]: row._id };
    const found: Share['keys'][] = [];
    for (const column of keys) {
      const held = rows.map((row) => row._id?.[column.name]);
      const records = rows.map((row, at) => recordOf(row, column.stored(held[at])));
      const read = await keysIn(step, column.key, records);
      // A document goes under null only if all its links are hidden, which the row of one link cannot tell.
      if (read.some(({ length }, at) => length === 0 && column.isItem?.(held[at])))
        throw new WrongShortcut('unwind');
      found.push(read);
    }
    for (const [at, row] of rows.entries()) {
      if (isTurnOver()) await giveWay();
      tally.add({ count: row.count, keys: found.map((read) => read[at] ?? []), values: valuesOf(row) });
    }
  });
  return tally;
}

/** Whether a document may be in several rows, so that the tally's `overall` is of no use. */
export function mayUnwind({ keys }: Grouping): boolean {
  return keys.some(({ field }) => unwindableType(field));
}

export async function countInDatabase(
  state: OperationState,
  resource: Resource,
  documents: Documents,
  grouping: Grouping,
): Promise<Tally> {
  // Under a collation, `$setUnion` would keep one of "red" and "RED".
  const shortcuts = { unwind: !isCollated(documents), trustItems: true, add: true };
  for (;;) {
    try {
      return await count(state, resource, documents, grouping, shortcuts);
    } catch (error) {
      if (isUnknownTimeZone(error)) {
        const { timeZone = '' } = grouping.keys.find(({ period }) => period)?.period ?? {};
        const detail = `The database does not know the time zone ${quote(timeZone)}. Use another IANA name, such as Europe/Oslo.`;
        throw apiError('invalid_parameter', detail, { parameter: 'timeZone' });
      }
      if (!(error instanceof WrongShortcut && shortcuts[error.shortcut])) throw error;
      shortcuts[error.shortcut] = false;
    }
  }
}
