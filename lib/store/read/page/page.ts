/** Reads one page of a list: by number, by offset or by cursor. */
import { byIds } from '../../../bson/filters.js';
import { valuesAt } from '../../../bson/json.js';
import { bsonComparator, sortValuesAt } from '../../../bson/order.js';
import { keyText } from '../../../bson/scalars.js';
import { apiError } from '../../../errors.js';
import type { Cursor } from '../../../plan/cursor.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import type { CursorPage, ListPlan, OffsetPage } from '../../../plan/read.js';
import type { PageFacts } from '../../../plan/result.js';
import { runAfterReadHooks } from '../../access/hooks.js';
import type { Attempt, OperationState } from '../../state.js';
import { rethrowFilterError } from '../filter.js';
import { findCounting } from '../load.js';
import type { QueryPlan } from '../planner.js';
import { pathsFor, sortRecords } from '../sort-values.js';
import type { Position } from './listing.js';
import { readSlice } from './strategy.js';

export interface Page {
  records: LoadedRecord[];
  facts: PageFacts;
}

async function readOffsetPage(
  attempt: Attempt,
  plan: QueryPlan,
  { size, offset }: OffsetPage,
): Promise<Page> {
  // One more than the page holds tells whether there is a next page, without a count.
  const window = { skip: offset, limit: size + 1, backward: false, positions: false };
  const { records, count } = await readSlice(attempt, plan, window);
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
  attempt: Attempt,
  plan: QueryPlan,
  page: CursorPage,
  member: 'after' | 'before',
): Promise<Position | undefined> {
  const { scoped, sort, storedOrder } = plan;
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

  const { records } = await findCounting(attempt, scoped, {
    where: [byIds([key])],
    paths: sort.flatMap(pathsFor),
    limit: 1,
  });
  const [position] = (await sortRecords(attempt, plan, records)).items;
  if (!position) throw gone();
  return { key, values: position.values };
}

async function readCursorPage(attempt: Attempt, plan: QueryPlan, page: CursorPage): Promise<Page> {
  const { size, backward } = page;
  const after = await resolveCursor(attempt, plan, page, 'after');
  const before = await resolveCursor(attempt, plan, page, 'before');
  const found = await readSlice(attempt, plan, {
    skip: 0,
    limit: size + 1,
    after,
    before,
    backward,
    positions: true,
  });

  const inOrder = <T>(items: T[]): T[] => (backward ? items.slice(0, size).reverse() : items.slice(0, size));
  const masked = plan.sort.some((key) => key.masked);
  const more = found.records.length > size;
  const facts = {
    cursors: inOrder(found.positions).map(({ key, values }): Cursor => (masked ? { key } : { key, values })),
    hasPrev: after !== undefined || (backward && more),
    hasNext: before !== undefined || (!backward && more),
    rangeTruncated: after !== undefined && before !== undefined && more,
  };
  return { records: inOrder(found.records), facts };
}

/** Whether an `after` hook or a transform has withheld from this one document what it was sorted by. */
function withholdsSortValue(
  { sort, scoped }: QueryPlan,
  { document, stored, shown }: LoadedRecord,
  { values }: Cursor,
): boolean {
  if (!document || !values) return false;
  const isHooked = scoped.resource.userCode.hooks.after.has(scoped.action);
  const compare = bsonComparator(undefined);
  return sort.some((key, index) => {
    const [path = '_id'] = pathsFor(key);
    const value = values[index] ?? null;
    if (path === '_id' || value === null || key.count) return false;
    if (valuesAt(shown, path).every((each) => each === null)) return true;
    return (
      isHooked &&
      key.through.length === 0 &&
      !sortValuesAt(stored, path).some((each) => compare(each, value) === 0)
    );
  });
}

export async function readPage(
  state: OperationState,
  plan: QueryPlan,
  { page, filter }: ListPlan,
): Promise<Page> {
  try {
    const { records, facts } = await (page.style === 'cursor'
      ? readCursorPage(state, plan, page)
      : readOffsetPage(state, plan, page));
    const shown = await runAfterReadHooks(state, plan.scoped, records);
    facts.cursors &&= facts.cursors.map((cursor, index) =>
      shown[index] && withholdsSortValue(plan, shown[index], cursor) ? { key: cursor.key } : cursor,
    );
    return { records: shown, facts };
  } catch (error) {
    return rethrowFilterError(state, plan.scoped.resource, filter, error);
  }
}
