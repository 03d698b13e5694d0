/** Aggregation expressions that give what `id-forms.ts` and `order.ts` work out in memory. */
import type { ScalarName, Values } from './types.js';

export type Expression = unknown;

const flatMap = (input: Expression, each: Expression): Values => ({
  $reduce: {
    input: { $map: { input, as: 'held', in: each } },
    initialValue: [],
    in: { $concatArrays: ['$$value', '$$this'] },
  },
});

/** The values at a path that passes through arrays or ends in one. `empty` stands for an empty array at its end. */
function valuesAt(path: string, empty: Expression[]): Expression {
  const [first, ...rest] = path.split('.');
  const isArray = { $isArray: '$$held' };
  const leaves = rest.reduce<Expression>(
    (holders, key) => {
      const inItems = {
        $map: { input: '$$held', in: { $cond: [{ $isArray: '$$this' }, null, `$$this.${key}`] } },
      };
      return flatMap(holders, { $cond: [isArray, inItems, [`$$held.${key}`]] });
    },
    [`$${first}`],
  );
  const items = { $cond: [{ $gt: [{ $size: '$$held' }, 0] }, '$$held', empty] };
  return flatMap(leaves, { $cond: [isArray, items, ['$$held']] });
}

const convert = (input: Expression, to: string): Values => ({
  $convert: { input, to, onError: null, onNull: null },
});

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
  Number: (value) => {
    const text = { $cond: [{ $eq: [{ $type: value }, 'string'] }, value, ''] };
    const isNumeral = { $regexMatch: { input: text, regex: String.raw`^-?(0|[1-9]\d*)(\.\d*[1-9])?\z` } };
    return { $cond: [{ $isNumber: value }, value, { $cond: [isNumeral, convert(value, 'double'), null] }] };
  },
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
    $setUnion: [{ $map: { input: valuesAt(path, []), in: keyOf('$$this') } }],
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
  const values = { $map: { input: valuesAt(path, [minKey]), in: { v: { $ifNull: ['$$this', null] } } } };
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
