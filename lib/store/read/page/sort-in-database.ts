/** Reads a window of a list that MongoDB can order by itself. */
import type { mongo, Schema } from 'mongoose';
import { allOf, byIds } from '../../../bson/filters.js';
import { isList } from '../../../bson/json.js';
import { keysetAfter, sortValuesAt, spanOneType, totalOrder } from '../../../bson/order.js';
import { keyText } from '../../../bson/scalars.js';
import type { Filter, Values } from '../../../bson/types.js';
import type { Resource } from '../../../catalog/types.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import type { SortKey } from '../../../plan/read.js';
import { collectionOf, optionsFor, readAll } from '../../db/commands.js';
import { countMatches } from '../../db/count.js';
import { directFilter, findRecords, isDirect, type Find } from '../../db/find.js';
import { mapSteps } from '../../state.js';
import { loadRecords } from '../load.js';
import type { Listing, Position, Slice, Window } from './listing.js';

type OrderKey = Pick<SortKey, 'path' | 'descending'>;

/** Up to this many documents, an exact count costs no more than the page does. */
const exactUpTo = 1000;

/** The value at a path that should hold one. If old data has several there, they come as an array. */
function soleValueAt(stored: Values, path: string): unknown {
  const values = sortValuesAt(stored, path);
  return values.length > 1 ? values : (values[0] ?? null);
}

/** With neither a filter nor a sort, a collation would only keep the id index from being used. */
const collates = ({ plan }: Listing): boolean => plan.filter !== undefined || plan.sort.length > 0;

/** The documents that come after a position, where `keys` ends with the id. */
function after(keys: OrderKey[], values: unknown[]): Filter {
  const branches = keys.flatMap(({ path, descending }, index) => {
    const ties = keys.slice(0, index).map((key, at) => ({ [key.path]: { $eq: values[at] } }));
    return keysetAfter(path, values[index], descending).map((condition) => allOf([...ties, condition]));
  });
  return branches.length > 1 ? { $or: branches } : allOf(branches);
}

/**
 * Whether an index orders by the first key but cannot break its ties, so that MongoDB would sort everything.
 */
function indexLacksTiebreaker({ model }: Resource, keys: OrderKey[]): boolean {
  const indexes = (model.schema as Schema).indexes().map(([fields]) => Object.entries(fields as Values));
  const serves = (index: [string, unknown][], count: number): boolean => {
    const start = index.findIndex(([path]) => path === keys[0]?.path);
    const turns = keys.slice(0, count).map(({ path, descending }, at) => {
      const [name, direction] = index[start + at] ?? [];
      return name === path && typeof direction === 'number' ? direction < 0 !== descending : undefined;
    });
    return start >= 0 && turns.every((turn) => turn !== undefined && turn === turns[0]);
  };
  return indexes.some((index) => serves(index, 1)) && !indexes.some((index) => serves(index, keys.length));
}

/**
 * Reads the first key of the window's last item by its index, so that only what comes up to there is sorted.
 */
async function boundOf(
  { state, scoped }: Listing,
  [first]: OrderKey[],
  find: Find,
  { skip, limit, after, before, backward }: Window,
): Promise<Filter | undefined> {
  if (!first) return undefined;
  const { path, descending } = first;
  const probe = {
    ...find,
    paths: [path],
    sort: { [path]: descending ? -1 : 1 } as const,
    skip: skip + limit - 1,
    limit: 1,
  };
  const [last] = await findRecords(state, scoped, probe);
  const value = last && soleValueAt(last.stored, path);
  if (value === undefined || isList(value)) return undefined;
  // MongoDB takes index bounds from one `$or` only, so from a cursor to the bound it needs one plain range.
  const start = (backward ? before : after)?.values[0];
  if (!spanOneType(start, value)) return { $or: keysetAfter(path, value, !descending, true) };
  return { [path]: descending ? { $gte: value, $lte: start } : { $gte: start, $lte: value } };
}

/**
 * Hydration fills in defaults and runs hooks, so a document may not hold the values that it was sorted by.
 */
async function positionsOf({ state, scoped, plan }: Listing, records: LoadedRecord[]): Promise<Position[]> {
  const paths = plan.sort.map(({ path }) => path);
  const raw = new Map<string, Values>();
  if (paths.length && records.some(({ document }) => document)) {
    const projection = Object.fromEntries(paths.map((path) => [path, 1]));
    const options = { ...(await optionsFor(state, scoped.resource)), projection };
    const cursor = collectionOf(scoped.resource).find(
      byIds(records.map(({ stored }) => stored._id)),
      options,
    );
    for (const values of await readAll(cursor)) raw.set(keyText(values._id), values);
  }
  return records.map(({ id, stored }) => ({
    key: stored._id,
    values: paths.map((path) => soleValueAt(raw.get(id) ?? stored, path)),
  }));
}

async function count(listing: Listing, filter: Filter): Promise<Slice['count']> {
  const { state, scoped } = listing;
  const { resource } = scoped;
  const options: mongo.CountDocumentsOptions = await optionsFor(state, resource, collates(listing));
  const whole = Object.keys(filter).length === 0;
  const { count: mode } = state.catalog.settings.pagination;
  if (whole && mode === true && !resource.features.findHooks && !options.session) {
    const total = await collectionOf(resource).estimatedDocumentCount({ ...options, collation: undefined });
    if (total > exactUpTo) return { total, estimated: true };
  }
  return { total: await countMatches(state, resource, filter, options) };
}

async function readWindow(
  listing: Listing,
  window: Window,
  onFilter?: Find['onFilter'],
): Promise<LoadedRecord[]> {
  const { state, scoped, plan, selection } = listing;
  const { skip, limit, backward } = window;
  const order = Object.entries(totalOrder(plan.sort)).map(([path, direction]) => ({
    path,
    descending: direction < 0,
  }));
  const ascending = order.slice(0, order.findIndex(({ path }) => path === '_id') + 1);
  const descending = ascending.map(({ path, descending }) => ({ path, descending: !descending }));
  const keys = backward ? descending : ascending;
  const valuesOf = ({ key, values }: Position): unknown[] => [...values.slice(0, keys.length - 1), key];

  const where = [...listing.where];
  if (window.after) where.push(after(ascending, valuesOf(window.after)));
  if (window.before) where.push(after(descending, valuesOf(window.before)));
  const paths = window.positions ? plan.sort.map(({ path }) => path) : [];
  const find: Find = {
    where,
    paths,
    sort: totalOrder(keys),
    skip,
    limit,
    collate: collates(listing),
    onFilter,
  };

  const boundable = keys.length > 1 && !plan.sort[0]?.many && indexLacksTiebreaker(scoped.resource, keys);
  const bound = boundable ? await boundOf(listing, keys, find, window) : undefined;
  if (!bound) return loadRecords(state, scoped, selection, find);
  const found = await loadRecords(state, scoped, selection, {
    ...find,
    where: [...where, bound],
    onFilter: undefined,
  });
  // It comes up short if a document within the bound went away between the two queries.
  return found.length === limit ? found : loadRecords(state, scoped, selection, find);
}

export async function sliceInDatabase(listing: Listing, window: Window): Promise<Slice> {
  const { state, scoped, where, plan } = listing;
  const slice: Slice = { records: [], positions: [] };
  const counts = plan.page.style !== 'cursor' && state.catalog.settings.pagination.count !== false;

  if (counts && isDirect(scoped)) {
    const steps = [
      async () => (slice.records = await readWindow(listing, window)),
      async () =>
        (slice.count = await count(
          listing,
          await directFilter(state, scoped, { where, collate: collates(listing) }),
        )),
    ];
    await mapSteps<() => Promise<unknown>, unknown>(state, steps, (step) => step());
    return slice;
  }
  // A find hook does not reach `countDocuments`, so the count takes the filter that the find ended up with.
  let filter: Filter = {};
  slice.records = await readWindow(listing, window, (effective) => (filter = effective));
  if (counts) slice.count = await count(listing, filter);
  if (window.positions) slice.positions = await positionsOf(listing, slice.records);
  return slice;
}
