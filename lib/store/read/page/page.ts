/** One page of a list, in any of the three styles. */
import { byIds } from '../../../bson/filters.js';
import { isList } from '../../../bson/json.js';
import { bsonComparator, extreme, sortValuesAt } from '../../../bson/order.js';
import { keyText } from '../../../bson/scalars.js';
import { apiError } from '../../../errors.js';
import { isBadPattern, isSortOnArrays, isTooLarge } from '../../../mongoose/errors.js';
import type { Cursor } from '../../../plan/cursor.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import type { CursorPage, OffsetPage } from '../../../plan/read.js';
import type { PageFacts } from '../../../plan/result.js';
import { runAfterReadHooks } from '../../access/hooks.js';
import { collationOf } from '../../db/commands.js';
import { findRecords } from '../../db/find.js';
import { blamePattern, compileCondition, relatedParameter } from '../filter.js';
import type { Listing, Position, Slice, Window } from './listing.js';
import { sliceInDatabase } from './sort-in-database.js';
import { sliceInMemory } from './sort-in-memory.js';

export interface Page {
  records: LoadedRecord[];
  facts: PageFacts;
}

function canSortInDatabase({
  plan: { sort, page, filter },
  scoped: { resource },
  storedOrder,
}: Listing): boolean {
  const byCursor = page.style === 'cursor';
  // A query's sort is an object, in which a key made of digits would jump to the front.
  if (sort.length ? sort.some(({ through, path }) => through.length > 0 || /^\d+$/.test(path)) : storedOrder)
    return false;
  // Under a collation that the id index lacks, two ids can be equal, and "after this id" would skip the
  // other.
  if (byCursor && resource.collation && resource.id.name === 'String' && (filter ?? sort.length))
    return false;
  // MongoDB sorts on one array at most, and no condition says "after" for the least item of one.
  return sort.filter(({ many }) => many).length <= (byCursor ? 0 : 1);
}

async function slice(listing: Listing, window: Window): Promise<Slice> {
  const isAtArray = [window.after, window.before].some((position) => position?.values.some(isList));
  if (isAtArray || !canSortInDatabase(listing)) return sliceInMemory(listing, window);
  // Old data may hold an array where the schema has one value.
  try {
    const found = await sliceInDatabase(listing, window);
    if (!found.positions.some(({ values }) => values.some(isList))) return found;
  } catch (error) {
    if (!isSortOnArrays(error)) throw error;
  }
  return sliceInMemory(listing, window);
}

async function offsetPage(listing: Listing, { size, offset }: OffsetPage): Promise<Page> {
  // One more than the page holds tells whether there is a next one, without resting on a count.
  const { records, count } = await slice(listing, {
    skip: offset,
    limit: size + 1,
    backward: false,
    positions: false,
  });
  return {
    records: records.slice(0, size),
    facts: { ...count, hasPrev: offset > 0, hasNext: records.length > size },
  };
}

/** Members of a to-many move when others are removed, so its cursors hold neighbours instead of positions. */
function placeIn(order: string[], { key, values: [previous, next] = [] }: Cursor): number | undefined {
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

async function positionOf(
  listing: Listing,
  page: CursorPage,
  member: 'after' | 'before',
): Promise<Position | undefined> {
  const { state, scoped, plan, storedOrder } = listing;
  const cursor = page[member];
  if (!cursor) return undefined;
  const { key, values } = cursor;
  const gone = (): Error => {
    const detail =
      'With this order a cursor lasts as long as its resource, which is gone. Start from the first page.';
    return apiError('invalid_cursor', detail, { parameter: `page[${member}]` });
  };
  if (storedOrder && plan.sort.length === 0) {
    const place = placeIn(storedOrder, cursor);
    if (place === undefined) throw gone();
    return { key, values: [place] };
  }
  // A cursor that the router made has no masked values, and a made-up one could probe them.
  if (values && !plan.sort.some(({ masked }) => masked)) return { key, values };

  const [found] = await findRecords(state, scoped, {
    where: [byIds([key])],
    paths: plan.sort.map(({ path }) => path),
    limit: 1,
  });
  if (!found) throw gone();
  const compare = bsonComparator(collationOf(scoped.resource));
  return {
    key,
    values: plan.sort.map(({ path, descending }) =>
      extreme(sortValuesAt(found.stored, path), descending, compare),
    ),
  };
}

async function cursorPage(listing: Listing, page: CursorPage): Promise<Page> {
  const { size, backward } = page;
  const after = await positionOf(listing, page, 'after');
  const before = await positionOf(listing, page, 'before');
  const found = await slice(listing, { skip: 0, limit: size + 1, after, before, backward, positions: true });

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

export async function readPage(listing: Omit<Listing, 'where'>): Promise<Page> {
  const { state, scoped, plan } = listing;
  try {
    const filter = plan.filter ? [await compileCondition(state, scoped.resource, plan.filter)] : [];
    state.relatedIds = 0;
    const filtered = { ...listing, where: filter };
    const { records, facts } = await (plan.page.style === 'cursor'
      ? cursorPage(filtered, plan.page)
      : offsetPage(filtered, plan.page));
    return { records: await runAfterReadHooks(state, scoped, records), facts };
  } catch (error) {
    if (isBadPattern(error)) await blamePattern(state, scoped.resource, plan.filter);
    if (!isTooLarge(error) || !plan.filter) throw error;
    const detail =
      'The ids that match behind a relationship do not fit in one query (limits.relatedIds). Narrow the filter.';
    throw apiError(
      'limit_exceeded',
      detail,
      { parameter: relatedParameter(plan.filter) },
      { limit: 'relatedIds' },
    );
  }
}
