/**
 * The stages that join two collections with `$unionWith` and `$group`. That reads each side once, where `$lookup` runs
 * a query for each document. It also lets each side keep its own `$match`, and an id match in any stored form.
 */
import type { Expression } from '../../../bson/expressions.js';
import type { Values } from '../../../bson/types.js';
import type { Stage } from '../../db/pipeline.js';

/** A pipeline on a collection, in the form that `$unionWith` takes. */
export interface Rows {
  coll: string;
  pipeline: Stage[];
}

export function pipe({ coll, pipeline }: Rows, ...stages: Stage[]): Rows {
  return { coll, pipeline: [...pipeline, ...stages] };
}

/** One value for each document: from the document itself, or from rows of `{ _id, value }`. */
export type Column = { expression: Expression } | { rows: Rows };

/** Gives a row for each of the documents, with its `_id` and each column under its name. */
export function tabulate(documents: Rows, columns: Record<string, Column>): Rows {
  const own: Values = {};
  const parts: Rows[] = [];
  for (const [name, column] of Object.entries(columns)) {
    if ('rows' in column) parts.push(pipe(column.rows, { $project: { [name]: '$value' } }));
    else own[name] = column.expression;
  }
  if (Object.keys(own).length || parts.length === 0)
    parts.unshift(pipe(documents, { $project: { _id: 1, ...own } }));
  const [first = documents, ...others] = parts;
  if (others.length === 0) return first;
  // One row of each document has the column, and `$max` skips those that lack it.
  const merged = Object.fromEntries(Object.keys(columns).map((name) => [name, { $max: `$${name}` }]));
  return pipe(first, ...others.map(($unionWith) => ({ $unionWith })), { $group: { _id: '$_id', ...merged } });
}

/** How the values of an owner's members become one. */
export interface Fold {
  accumulator: '$min' | '$max' | '$sum';
  /** The result for no members. */
  none: unknown;
}

export interface Owners {
  documents: Rows;
  key: Expression;
  /** `key` may be an array of keys. */
  many: boolean;
}

/** Gives `{ _id, value }` for each owner, from members that are rows of `{ key, value }` with one key each. */
export function foldMembers(
  { documents, key, many }: Owners,
  members: Rows,
  { accumulator, none }: Fold,
): Column {
  const value = { [accumulator]: '$value' };
  const byKey = many
    ? [
        { $project: { key } },
        { $unwind: { path: '$key', preserveNullAndEmptyArrays: true } },
        { $group: { _id: '$key', ids: { $push: '$_id' } } },
      ]
    : [{ $group: { _id: key, ids: { $push: '$_id' } } }];
  // Owners that have no key are grouped under null, and no member may join them.
  const keyed = pipe(members, { $match: { key: { $ne: null } } }, { $project: { _id: '$key', value: 1 } });
  const joined = pipe(
    documents,
    ...byKey,
    { $unionWith: keyed },
    { $group: { _id: '$_id', ids: { $max: '$ids' }, value } },
    { $unwind: '$ids' },
    ...(many ? [{ $group: { _id: '$ids', value } }] : []),
    { $project: { _id: many ? 1 : '$ids', value: { $ifNull: ['$value', { $literal: none }] } } },
  );
  return { rows: joined };
}
