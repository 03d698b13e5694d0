/** Aggregation expressions that give what `id-forms.ts` and `order.ts` work out in memory. */
import type { ScalarName, Values } from './types.js';

export type Expression = unknown;

/** Maps each of `input`, as `$$held`, to the items of `ofArray` if it is an array, and otherwise to `ofValue`. */
function flatMap(input: Expression, ofArray: Expression, ofValue: Expression): Values {
  const map = (each: Expression): Values => ({ $map: { input: '$$all', as: 'held', in: each } });
  const isArray = { $isArray: '$$held' };
  const lists = map({ $cond: [isArray, ofArray, [ofValue]] });
  const joined = {
    $reduce: { input: lists, initialValue: [], in: { $concatArrays: ['$$value', '$$this'] } },
  };
  // `$reduce` copies its result for each item, so a list that has no array is spared it.
  return {
    $let: {
      vars: { all: input },
      in: { $cond: [{ $anyElementTrue: [map(isArray)] }, joined, map(ofValue)] },
    },
  };
}

/**
 * The values at a path as one array, with null for an item that lacks it. The items of `empty` stand for an empty array
 * at the path's end.
 */
export function valuesExpression(path: string, empty: Expression[] = []): Expression {
  const [first, ...rest] = path.split('.');
  const leaves = rest.reduce<Expression>(
    (holders, key) => {
      const inItem = { $cond: [{ $isArray: '$$this' }, null, `$$this.${key}`] };
      return flatMap(holders, { $map: { input: '$$held', in: inItem } }, `$$held.${key}`);
    },
    [`$${first}`],
  );
  return flatMap(leaves, { $cond: [{ $gt: [{ $size: '$$held' }, 0] }, '$$held', empty] }, '$$held');
}

const convert = (input: Expression, to: string): Values => ({
  $convert: { input, to, onError: null, onNull: null },
});

/** A number, or its one spelling as text. */
const numberOr =
  (type: string) =>
  (value: string): Expression => {
    const text = { $cond: [{ $eq: [{ $type: value }, 'string'] }, value, ''] };
    const isNumeral = { $regexMatch: { input: text, regex: String.raw`^-?(0|[1-9]\d*)(\.\d*[1-9])?\z` } };
    return { $cond: [{ $isNumber: value }, value, { $cond: [isNumeral, convert(value, type), null] }] };
  };

/** For each type of id, an expression that is the same for all its stored forms, and null for any other value. */
const keyForms: Partial<Record<ScalarName, (value: string) => Expression>> = {
  ObjectId: (value) => convert(value, 'objectId'),
  String: (value) => ({
    $cond: [
      { $in: [{ $type: value }, ['string', 'objectId', 'int', 'long', 'double']] },
      { $toString: value },
      null,
    ],
  }),
  Number: numberOr('double'),
  Int32: numberOr('int'),
  BigInt: numberOr('long'),
};

export interface KeyExpressions {
  /** The key at a path, or null. */
  one(path: string): Expression;
  /** For `$unwind`: the distinct keys at a path that may hold several, among which may be null. */
  all(path: string): Expression;
}

/** Undefined for a type whose text MongoDB cannot convert, such as a UUID. */
export function keyExpressions(type: ScalarName | undefined): KeyExpressions | undefined {
  const keyOf = type && keyForms[type];
  if (!keyOf) return undefined;
  const each = (path: string): Values => ({
    $setUnion: [{ $map: { input: valuesExpression(path), in: keyOf('$$this') } }],
  });
  return {
    one: (path) => keyOf(`$${path}`),
    all: (path) => ({ $cond: [{ $isArray: `$${path}` }, each(path), keyOf(`$${path}`)] }),
  };
}

/**
 * The value that a document sorts by, as `{ v: value }`. In an object, `$min` does not skip null, and `$sort` does not
 * look into an array. `minKey` stands for an empty array, which sorts before null.
 */
export function sortValueExpression(path: string, descending: boolean, minKey: unknown): Expression {
  const values = {
    $map: { input: valuesExpression(path, [minKey]), in: { v: { $ifNull: ['$$this', null] } } },
  };
  const best = { $ifNull: [{ [descending ? '$max' : '$min']: values }, { v: null }] };
  return { $cond: [{ $isArray: `$${path}` }, best, { v: { $ifNull: [`$${path}`, null] } }] };
}

export interface Bound {
  field: string;
  descending: boolean;
  value: unknown;
}

/** Whether a document sorts after these values. Unlike a query's `$gt`, an expression's compares across types. */
export function sortsAfterExpression([first, ...rest]: Bound[]): Expression {
  if (!first) return false;
  const operands = [`$${first.field}`, { $literal: first.value }];
  const isTie = { $and: [{ $eq: operands }, sortsAfterExpression(rest)] };
  return { $or: [{ [first.descending ? '$lt' : '$gt']: operands }, isTie] };
}
