/** Reads the keys and the values of statistics as a response shows them: with the encoder, and as linkage. */
import { encodeAttributes } from '../../../attributes/encode.js';
import { startOf } from '../../../bson/calendar.js';
import { decimalText, parseDecimal, trimDecimal } from '../../../bson/decimal.js';
import { valuesAt } from '../../../bson/json.js';
import type { StatsField } from '../../../catalog/stats-fields.js';
import type { StoredRelationship } from '../../../catalog/types.js';
import { isWithheld, type LoadedRecord } from '../../../plan/loaded-record.js';
import type { GroupKey } from '../../../plan/stats.js';
import type { GroupValue } from '../../../stats-meta.js';
import { mapInTurns } from '../../../turns.js';
import type { OperationState } from '../../state.js';
import { readLinkages } from '../linkage.js';
import type { Summary, Value } from './totals.js';

/** The values that an attribute shows at a field's path, without the nulls. */
function shownValues(
  { caller }: OperationState,
  field: StatsField,
  record: LoadedRecord,
): (Value | boolean)[] {
  const top = field.topIn.get(record.resource);
  if (!top || 'kind' in top) return [];
  const attributes = encodeAttributes([top], record.shown, record.stored, caller.canRead);
  const path = top.name + field.path.slice(top.key.length);
  return valuesAt(attributes, path).filter((value) => typeof value !== 'object') as (Value | boolean)[];
}

/** One summary for each value of a document. A Decimal128 that is not finite is left out, as such a number is. */
export function summariesIn(state: OperationState, field: StatsField, record: LoadedRecord): Summary[] {
  return (shownValues(state, field, record) as Value[])
    .filter((value) => field.scalar?.name !== 'Decimal128' || parseDecimal(String(value)))
    .map((value) => ({ count: 1, sum: value, min: value, max: value }));
}

/** One spelling for all the values of a group. */
function keyOf({ field, period }: GroupKey, value: Value | boolean): GroupValue {
  if (period) {
    const start = startOf(Date.parse(String(value)), period.unit, period.timeZone);
    return field.scalar?.encode(new Date(start)) as string | null;
  }
  const decimal = field.scalar?.name === 'Decimal128' && parseDecimal(String(value));
  return decimal ? decimalText(trimDecimal(decimal)) : value;
}

async function linkedKeys(
  state: OperationState,
  field: StatsField,
  records: LoadedRecord[],
): Promise<GroupValue[][]> {
  const edges = records.map((from) => ({
    from,
    relationship: field.topIn.get(from.resource) as StoredRelationship,
  }));
  const linkages = await readLinkages(state, edges);
  return mapInTurns(edges, ({ from, relationship }, index) => {
    const refs = isWithheld(state.caller.canRead, from, relationship) ? [] : (linkages[index] ?? []);
    return refs.map(({ resource, id }) => (field.scalar ? id : { type: resource.type, id }));
  });
}

/** The distinct keys of each record. A link that its linkage would leave out gives none. */
export function keysIn(
  state: OperationState,
  key: GroupKey,
  records: LoadedRecord[],
): Promise<GroupValue[][]> {
  if ('kind' in key.field.top) return linkedKeys(state, key.field, records);
  return mapInTurns(records, (record) => [
    ...new Set(shownValues(state, key.field, record).map((value) => keyOf(key, value))),
  ]);
}
