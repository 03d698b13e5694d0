/**
 * The `$group` stage of statistics, and how to read its rows. MongoDB groups by what is stored, and adds up only the
 * values that have their schema's type. Any other value, or a missing one, becomes part of the row's `_id`, so that the
 * router can read it as a response does, once for all the documents that have it.
 */
import { hourMs, maxTime } from '../../../bson/calendar.js';
import { magnitudeOf, parseDecimal, precision } from '../../../bson/decimal.js';
import type { Expression } from '../../../bson/expressions.js';
import { bsonType, isPlainObject, putAt } from '../../../bson/json.js';
import type { ScalarName, Values } from '../../../bson/types.js';
import { innerFields } from '../../../catalog/paths.js';
import type { StatsField } from '../../../catalog/stats-fields.js';
import type { Shape } from '../../../catalog/types.js';
import { joinOf } from '../../../plan/join.js';
import type { GroupKey, MeasuredField } from '../../../plan/stats.js';
import type { Stage } from '../../db/pipeline.js';
import type { Summary, Value } from './totals.js';

/** What a pipeline may do to be faster, until a row shows that the documents would give another result. */
export interface Shortcuts {
  /** Give a row for each item of an array. */
  unwind: boolean;
  /** Do that without a check of the items' types. */
  trustItems: boolean;
  /** Add up values in MongoDB. */
  add: boolean;
}

export class WrongShortcut extends Error {
  constructor(readonly shortcut: keyof Shortcuts) {
    super();
  }
}

/** A key of the `$group`. */
export interface KeyColumn {
  expression: Expression;
  /** The stages before the `$group`, if they give a document one row for each item of an array. */
  unwinding?: Stage[];
  /** Whether a row is of one such item. */
  isItem?: (held: unknown) => boolean;
  /** What the documents of a row store, as one document. */
  stored(held: unknown): Values;
}

export interface ValueColumn {
  /** It is `true` for the documents whose values MongoDB adds up, and otherwise what they store. */
  expression: Expression;
  /** The condition for that `true`. Undefined if MongoDB adds up nothing. */
  isUsual?: Expression;
  accumulators: Values;
  /** Undefined if MongoDB's result is not exact. */
  summary(row: Values, count: number): Summary | undefined;
}

/** The BSON types that MongoDB can take as they are. */
const storedTypes: Partial<Record<ScalarName, string[]>> = {
  Number: ['double', 'int'],
  Double: ['double', 'int'],
  Int32: ['int'],
  BigInt: ['long', 'int'],
  Decimal128: ['decimal'],
};
const itemTypes: Partial<Record<ScalarName, string>> = { String: 'string', ObjectId: 'objectId' };

/** An expression compares across types, so only a date is between two dates. */
const isDateIn = (value: string, from: number, to: number): Expression => ({
  $and: [{ $gte: [value, new Date(from)] }, { $lte: [value, new Date(to)] }],
});

/** What a pipeline has wrapped in `{ [key]: … }`, to tell it from a stored value. */
export function unwrapped(held: unknown, key: string): Values | undefined {
  const inner = isPlainObject(held) ? held[key] : undefined;
  return isPlainObject(inner) ? inner : undefined;
}

/** A stored value without the parts that lie off a path. Where it does not have the schema's shape, it stays whole. */
function pruned(value: string, shape: Shape | undefined, keys: string[]): Expression {
  const [key, ...rest] = keys;
  if (key === undefined || !shape) return value;
  if (shape.kind === 'array') {
    const items = { $map: { input: value, in: pruned('$$this', shape.item, keys) } };
    return { $cond: [{ $isArray: value }, items, value] };
  }
  const variantKey = shape.kind === 'object' ? shape.variants?.key : undefined;
  const [field, other] = innerFields(shape, key);
  const inner = shape.kind === 'map' ? shape.value : other ? undefined : field?.shape;
  const parts = {
    ...(variantKey && { [variantKey]: `${value}.${variantKey}` }),
    [key]: pruned(`${value}.${key}`, inner, rest),
  };
  return { $cond: [{ $eq: [{ $type: value }, 'object'] }, parts, value] };
}

/** The top-level keys that a field is read from. */
export function storedKeysOf({ path, topIn }: StatsField): string[] {
  const paths = [...topIn.values()].flatMap((top) => ('kind' in top ? joinOf(top).localPaths : path));
  return [...new Set(paths.map((each) => each.split('.')[0] ?? each))];
}

const isOneKey = (field: StatsField): boolean =>
  storedKeysOf(field).length === 1 && !field.path.includes('.');

/** A document with only what a field is read from. Unlike a bare value, it tells a missing key from null. */
function excerptOf(field: StatsField): Values {
  const { top, path } = field;
  const [first = path, ...rest] = path.split('.');
  const { shape } = ('kind' in top ? top.within?.[0] : top) ?? {};
  return {
    ...Object.fromEntries(storedKeysOf(field).map((key) => [key, `$${key}`])),
    [first]: pruned(`$${first}`, shape, rest),
  };
}

function periodColumn(field: StatsField, { unit, timeZone }: NonNullable<GroupKey['period']>): KeyColumn {
  const date = `$${field.path}`;
  // `$dateTrunc` counts hours from the year 2000, which is wrong in a zone whose clocks have since moved by half an
  // hour. From 1980 on, each zone is a whole number of quarters of an hour from UTC.
  const step =
    unit !== 'hour'
      ? { unit, timezone: timeZone, ...(unit === 'week' && { startOfWeek: 'monday' }) }
      : { unit: 'minute', binSize: timeZone === 'UTC' ? 60 : 15 };
  const isUsual = isDateIn(date, Date.UTC(unit === 'hour' ? 1980 : 1900), Date.UTC(9999));
  return {
    expression: { $cond: [isUsual, { $dateTrunc: { date, ...step } }, excerptOf(field)] },
    stored(held) {
      if (!(held instanceof Date)) return held as Values;
      // The router works out the start from noon, which is in the same day even where midnight is repeated.
      const stored = {};
      putAt(stored, field.path, new Date(held.getTime() + (unit === 'hour' ? 0 : 12 * hourMs)));
      return stored;
    },
  };
}

/** The BSON type of the items, for an array that MongoDB can unwind. */
export function unwindableType(field: StatsField): string | undefined {
  const { scalar, top } = field;
  const isArray = 'kind' in top ? top.many : top.shape.kind === 'array';
  return isArray && scalar && isOneKey(field) ? itemTypes[scalar.name] : undefined;
}

/**
 * Gives a row for each distinct item, where whole arrays could give one for each document. An array with an item of
 * another type has to stay whole. It is faster to look for such an item in the rows, which `trustItems` does.
 */
function unwoundColumn(field: StatsField, type: string, name: string, trustItems: boolean): KeyColumn {
  const [array, item] = [`$${field.path}`, `jsonapi_${name}`];
  const hasItems = { $and: [{ $isArray: array }, { $ne: [array, []] }] };
  const hasType = { $setEquals: [{ $map: { input: array, in: { $type: '$$this' } } }, [type]] };
  const isUsual = trustItems ? hasItems : { $cond: [hasItems, hasType, false] };
  const items = { $cond: [isUsual, { $setUnion: [array] }, { [item]: excerptOf(field) }] };
  return {
    unwinding: [{ $set: { [item]: items } }, { $unwind: `$${item}` }],
    expression: `$${item}`,
    isItem: (held) => !unwrapped(held, item),
    stored(held) {
      const isTyped = type === 'string' ? typeof held === 'string' : bsonType(held) === 'ObjectId';
      const stored = isTyped ? { [field.path]: [held] } : unwrapped(held, item);
      if (!stored) throw new WrongShortcut('trustItems');
      return stored;
    },
  };
}

export function keyColumn({ field, period }: GroupKey, name: string, shortcuts: Shortcuts): KeyColumn {
  const { path } = field;
  if (period && field.direct) return periodColumn(field, period);
  const itemType = shortcuts.unwind && unwindableType(field);
  if (itemType) return unwoundColumn(field, itemType, name, shortcuts.trustItems);
  if (!isOneKey(field)) return { expression: excerptOf(field), stored: (held) => held as Values };
  // A missing value shows the default, and null does not.
  const wrapper = `jsonapi_${name}`;
  return {
    expression: { $ifNull: [`$${path}`, { [wrapper]: excerptOf(field) }] },
    stored: (held) => unwrapped(held, wrapper) ?? { [path]: held },
  };
}

/** Whether each partial sum, which is at most `count` times the greatest size, had room for the digits of the result. */
function isExactDecimal({ count, sum, min, max }: Summary): boolean {
  const [total, ...bounds] = [sum, min, max].map((value) => parseDecimal(String(value)));
  return bounds.every(
    (bound) => total && bound && magnitudeOf(bound) + String(count).length < precision + total.exponent,
  );
}

export function valueColumn({ field, measures }: MeasuredField, name: string, mayAdd: boolean): ValueColumn {
  const value = `$${field.path}`;
  const type = field.scalar?.name ?? 'Number';
  if (!mayAdd || !field.direct)
    return { expression: excerptOf(field), accumulators: {}, summary: () => undefined };

  const sums = measures.has('sum') || measures.has('avg');
  const mayRound = sums && type === 'Decimal128';
  // A sum of longs that overflows would go on as a double.
  const addend = type === 'BigInt' ? { $convert: { input: value, to: 'decimal', onError: null } } : value;
  const wanted = [
    ...(sums ? (['sum'] as const) : []),
    ...(['min', 'max'] as const).filter((each) => mayRound || measures.has(each)),
  ];
  const types = storedTypes[type];
  const isUsual = types
    ? { $in: [{ $type: value }, { $literal: types }] }
    : isDateIn(value, -maxTime, maxTime);
  const read = (result: unknown): Value | undefined => {
    if (result instanceof Date) return result.toISOString();
    const text = String(result);
    if (!parseDecimal(text)) return undefined;
    return type === 'BigInt' || type === 'Decimal128' ? text : Number(text);
  };
  return {
    expression: { $cond: [isUsual, true, excerptOf(field)] },
    isUsual,
    accumulators: Object.fromEntries(
      wanted.map((each) => [name + each, { [`$${each}`]: each === 'sum' ? addend : value }]),
    ),
    summary(row, count) {
      const summary: Summary = { count };
      for (const each of wanted) summary[each] = read(row[name + each]);
      // One NaN or infinity, which a response shows as null, spoils the whole result.
      const isFinite = wanted.every((each) => summary[each] !== undefined);
      return isFinite && (!mayRound || isExactDecimal(summary)) ? summary : undefined;
    },
  };
}
