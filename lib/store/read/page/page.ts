/** Reads one page of a list: by number, by offset or by cursor. */
import { byIds } from '../../../bson/filters.js';
import { isList } from '../../../bson/json.js';
import { bsonComparator, sortValueOf, sortValuesAt } from '../../../bson/order.js';
import { keyText } from '../../../bson/scalars.js';
import { apiError } from '../../../errors.js';
import { isSortOnArrays } from '../../../mongoose/errors.js';
import type { Cursor } from '../../../plan/cursor.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import type { CursorPage, ListPlan, OffsetPage } from '../../../plan/read.js';
import type { PageFacts } from '../../../plan/result.js';
import { runAfterReadHooks } from '../../access/hooks.js';
import { findRecords } from '../../db/find.js';
import { collationOf } from '../../db/scoped-query.js';
import type { OperationState } from '../../state.js';
import { rethrowFilterError, runFilter } from '../filter.js';
import type { QueryPlan } from '../planner.js';
import type { Listing, Position, Slice, Window } from './listing.js';
import { sliceInDatabase } from './sort-in-database.js';
import { sliceInMemory } from './sort-in-memory.js';

export interface Page {
  records: LoadedRecord[];
  facts: PageFacts;
}

async function readSlice(listing: Listing, window: Window): Promise<Slice> {
  // Old data may hold an array where the schema has one value, which no plan can foresee.
  const isAtArray = [window.after, window.before].some((position) => position?.values.some(isList));
  if (isAtArray || listing.plan.sortIn === 'memory') return sliceInMemory(listing, window);
  try {
    const found = await sliceInDatabase(listing, window);
    if (!found.positions.some(({ values }) => values.some(isList))) return found;
  } catch (error) {
    if (!isSortOnArrays(error)) throw error;
  }
  return sliceInMemory(listing, window);
}

async function readOffsetPage(listing: Listing, { size, offset }: OffsetPage): Promise<Page> {
  // One more than the page holds tells whether there is a next page, without a count.
  const window = { skip: offset, limit: size + 1, backward: false, positions: false };
  const { records, count } = await readSlice(listing, window);
  return {
    records: records.slice(0, size),
    facts: { ...count, hasPrev: offset > 0, hasNext: records.length > size },
  };
}

/** The index of a member of a to-many changes when another is removed, so its cursor holds its two neighbours. */
function indexIn(order: string[], { key, values: [previous, next] = [] }: Cursor): number | undefined {
  const anchors: [unknown, number][] = [
    [key, 0],
    [next, -0.5],
    [previous, 0.5],
  ];
  for (const [anchor, offset] of anchors) {
    const index = anchor === null || anchor === undefined ? -1 : order.indexOf(keyText(anchor));
    if (index >= 0) return index + offset;
  }
  return previous === null ? -1 : undefined;
}

async function resolveCursor(
  { attempt, plan: { scoped, sort, storedOrder } }: Listing,
  page: CursorPage,
  member: 'after' | 'before',
): Promise<Position | undefined> {
  const cursor = page[member];
  if (!cursor) return undefined;
  const { key, values } = cursor;
  const gone = (): Error => {
    const detail =
      'With this order a cursor lasts as long as its resource, which is gone. Start from the first page.';
    return apiError('invalid_cursor', detail, { parameter: `page[${member}]` });
  };
  if (storedOrder) {
    const index = indexIn(storedOrder, cursor);
    if (index === undefined) throw gone();
    return { key, values: [index] };
  }
  // The router puts no masked value in a cursor. A forged cursor with one could find it out by bisection.
  if (values && !sort.some(({ masked }) => masked)) return { key, values };

  const find = { where: [byIds([key])], paths: sort.map(({ path }) => path), limit: 1 };
  const [found] = await findRecords(attempt, scoped, find);
  if (!found) throw gone();
  const compare = bsonComparator(collationOf(scoped.resource));
  return {
    key,
    values: sort.map(({ path, descending }) =>
      sortValueOf(sortValuesAt(found.stored, path), descending, compare),
    ),
  };
}

async function readCursorPage(listing: Listing, page: CursorPage): Promise<Page> {
  const { size, backward } = page;
  const after = await resolveCursor(listing, page, 'after');
  const before = await resolveCursor(listing, page, 'before');
  const found = await readSlice(listing, {
    skip: 0,
    limit: size + 1,
    after,
    before,
    backward,
    positions: true,
  });

  const inOrder = <T>(items: T[]): T[] => (backward ? items.slice(0, size).reverse() : items.slice(0, size));
  const masked = listing.plan.sort.some((key) => key.masked);
  const more = found.records.length > size;
  const facts = {
    cursors: inOrder(found.positions).map(({ key, values }): Cursor => (masked ? { key } : { key, values })),
    hasPrev: after !== undefined || (backward && more),
    hasNext: before !== undefined || (!backward && more),
    rangeTruncated: after !== undefined && before !== undefined && more,
  };
  return { records: inOrder(found.records), facts };
}

export async function readPage(
  state: OperationState,
  plan: QueryPlan,
  { page, filter }: ListPlan,
): Promise<Page> {
  try {
    const listing = { attempt: state, plan, where: await runFilter(state, plan.filter) };
    const { records, facts } = await (page.style === 'cursor'
      ? readCursorPage(listing, page)
      : readOffsetPage(listing, page));
    return { records: await runAfterReadHooks(state, plan.scoped, records), facts };
  } catch (error) {
    return rethrowFilterError(state, plan.scoped.resource, filter, error);
  }
}
