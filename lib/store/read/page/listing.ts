/** What the ways of reading a window of a list are given and give back. */
import { byIds } from '../../../bson/filters.js';
import { keyText } from '../../../bson/scalars.js';
import type { Filter } from '../../../bson/types.js';
import type { Cursor } from '../../../plan/cursor.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import type { PageFacts } from '../../../plan/result.js';
import type { Attempt } from '../../state.js';
import { loadRecords } from '../load.js';
import type { QueryPlan } from '../planner.js';

export interface Listing {
  attempt: Attempt;
  plan: QueryPlan;
  /** The client's filter, with its look-ups done. */
  where: Filter[];
  /** `where` names a short list of ids, which MongoDB can sort without an index. */
  isShort?: true;
}

/** A cursor with its sort values. */
export type Position = Required<Cursor>;

/** The part of the sorted list to read. `backward` reads it from its end, and gives it in reverse order. */
export interface Window {
  skip: number;
  limit: number;
  after?: Position;
  before?: Position;
  backward: boolean;
  /** Whether the position of each record is wanted, for cursors. */
  positions: boolean;
}

export interface Slice {
  records: LoadedRecord[];
  positions: Position[];
  /** Undefined if the plan has no count. */
  count?: Pick<PageFacts, 'total' | 'estimated'>;
}

/** Loads the documents at these positions. One that has gone meanwhile is left out. */
export async function loadPositions(
  attempt: Attempt,
  plan: QueryPlan,
  window: Window,
  wanted: Position[],
): Promise<Slice> {
  const find = { where: [byIds(wanted.map(({ key }) => key))], limit: window.limit };
  const loaded = new Map((await loadRecords(attempt, plan, find)).map((each) => [each.id, each]));
  return {
    records: wanted.flatMap(({ key }) => loaded.get(keyText(key)) ?? []),
    positions: wanted.filter(({ key }) => window.positions && loaded.has(keyText(key))),
  };
}
