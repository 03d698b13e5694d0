/** Reads a window of a list that MongoDB can sort. */
import { allOf, byIds } from '../../../bson/filters.js';
import { isList } from '../../../bson/json.js';
import {
  keysetAfter,
  shareTypeBracket,
  sortValuesAt,
  totalOrder,
  type OrderKey,
} from '../../../bson/order.js';
import type { Filter, Values } from '../../../bson/types.js';
import { isSortOnArrays } from '../../../mongoose/errors.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import { countMatches } from '../../db/count.js';
import { findRecords, type Find } from '../../db/find.js';
import { unscopedRaw, usesDriver, type ScopedQuery } from '../../db/scoped-query.js';
import { mapQueries } from '../../db/session.js';
import { loadRecords } from '../load.js';
import { keysWithTiebreaker } from '../planner.js';
import type { Listing, Position, Slice, Window } from './listing.js';

/** The value at a path that should hold one. If old data has several there, they come as an array. */
function soleValueAt(stored: Values, path: string): unknown {
  const values = sortValuesAt(stored, path);
  return values.length > 1 ? values : (values[0] ?? null);
}

/** The keyset condition for the documents that sort after `values`. The last of `keys` is the id. */
function sortsAfter(keys: OrderKey[], values: unknown[]): Filter {
  const branches = keys.flatMap(({ path, descending }, index) => {
    const ties = keys.slice(0, index).map((key, at) => ({ [key.path]: { $eq: values[at] } }));
    return keysetAfter(path, values[index], descending).map((condition) => allOf([...ties, condition]));
  });
  return branches.length > 1 ? { $or: branches } : allOf(branches);
}

/**
 * An index on `createdAt` cannot sort by `createdAt, _id`, so MongoDB would sort the whole collection. This walks
 * that index to the window's last document, and gives a range on the first key that ends at its value.
 */
async function findFirstKeyBound(
  { attempt, plan }: Listing,
  [first]: OrderKey[],
  find: Find,
  { skip, limit, after, before, backward }: Window,
): Promise<Filter | undefined> {
  if (!first) return undefined;
  const { path, descending } = first;
  const sort = { [path]: descending ? -1 : 1 } as const;
  const probe = { ...find, paths: [path], sort, skip: skip + limit - 1, limit: 1 };
  const [last] = await findRecords(attempt, plan.scoped, probe);
  const value = last && soleValueAt(last.stored, path);
  if (value === undefined || isList(value)) return undefined;
  // MongoDB takes index bounds from one `$or` only, so from a cursor to the bound it needs one plain range.
  const start = (backward ? before : after)?.values[0];
  if (!shareTypeBracket(start, value)) return { $or: keysetAfter(path, value, !descending, true) };
  return { [path]: descending ? { $gte: value, $lte: start } : { $gte: start, $lte: value } };
}

/** Hydration applies defaults and `init` hooks, so the values that documents were sorted by are read again. */
async function readPositions({ attempt, plan }: Listing, records: LoadedRecord[]): Promise<Position[]> {
  const paths = plan.sort.map(({ path }) => path);
  const raw = new Map<string, Values>();
  if (paths.length && records.some(({ document }) => document)) {
    const find = { where: [byIds(records.map(({ stored }) => stored._id))], paths };
    for (const { id, stored } of await findRecords(attempt, unscopedRaw(plan.scoped.resource), find))
      raw.set(id, stored);
  }
  return records.map(({ id, stored }) => ({
    key: stored._id,
    values: paths.map((path) => soleValueAt(raw.get(id) ?? stored, path)),
  }));
}

type Load = (find: Find) => Promise<LoadedRecord[]>;

async function readWindow(
  listing: Listing,
  window: Window,
  load: Load,
  onSent?: Find['onSent'],
): Promise<LoadedRecord[]> {
  const { plan } = listing;
  const { skip, limit, backward } = window;
  const forward = keysWithTiebreaker(plan.sort);
  const reversed = forward.map(({ path, descending }) => ({ path, descending: !descending }));
  const keys = backward ? reversed : forward;
  const valuesOf = ({ key, values }: Position): unknown[] => [...values.slice(0, keys.length - 1), key];

  const where = [...listing.where];
  if (window.after) where.push(sortsAfter(forward, valuesOf(window.after)));
  if (window.before) where.push(sortsAfter(reversed, valuesOf(window.before)));
  const paths = window.positions ? plan.sort.map(({ path }) => path) : [];
  const find: Find = { where, paths, sort: totalOrder(keys), skip, limit, collate: plan.collate, onSent };

  const bound =
    plan.boundsFirstKey && !listing.isShort
      ? await findFirstKeyBound(listing, keys, find, window)
      : undefined;
  if (!bound) return load(find);
  const found = await load({ ...find, where: [...where, bound], onSent: undefined });
  // The page is short if a document within the bound was deleted between the two queries.
  return found.length === limit ? found : load(find);
}

async function readCounted(listing: Listing, window: Window): Promise<Slice> {
  const { attempt, plan, where } = listing;
  const { scoped, collate, count } = plan;
  const slice: Slice = { records: [], positions: [] };
  const load: Load = (find) => loadRecords(attempt, plan, find);

  if (count !== 'none' && usesDriver(scoped)) {
    const queries = [
      async () => (slice.records = await readWindow(listing, window, load)),
      async () =>
        (slice.count = await countMatches(attempt, scoped, { where, collate }, count === 'estimate')),
    ];
    await mapQueries<() => Promise<unknown>, unknown>(attempt, queries, (query) => query());
    return slice;
  }
  // Find hooks do not run for `countDocuments`, so the count takes the filter that the find was sent with.
  let sent = { ...scoped, conditions: [...scoped.conditions, ...where] } as ScopedQuery;
  slice.records = await readWindow(listing, window, load, (query) => (sent = query));
  if (count !== 'none') slice.count = await countMatches(attempt, sent, { collate }, count === 'estimate');
  if (window.positions) slice.positions = await readPositions(listing, slice.records);
  return slice;
}

const isAtArray = (position: Position | undefined): boolean => position?.values.some(isList) ?? false;

/** Old data may hold an array where the schema has one value, which no plan can foresee and no keyset can pass. */
async function unlessOnArrays<T>({ after, before }: Window, read: () => Promise<T>): Promise<T | undefined> {
  if (isAtArray(after) || isAtArray(before)) return undefined;
  try {
    return await read();
  } catch (error) {
    if (!isSortOnArrays(error)) throw error;
    return undefined;
  }
}

/** The documents of a window, as `load` finds them. Undefined if they turn out to sort by arrays. */
export function findInWindow(
  listing: Listing,
  window: Window,
  load: Load,
): Promise<LoadedRecord[] | undefined> {
  return unlessOnArrays(window, () => readWindow(listing, window, load));
}

/** Undefined if the documents turn out to sort by arrays. */
export async function sliceInDatabase(listing: Listing, window: Window): Promise<Slice | undefined> {
  const slice = await unlessOnArrays(window, () => readCounted(listing, window));
  return slice?.positions.some(isAtArray) ? undefined : slice;
}
