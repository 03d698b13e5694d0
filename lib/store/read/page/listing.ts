/** What the two ways of sorting a list, in MongoDB and in memory, are given and give back. */
import type { Filter } from '../../../bson/types.js';
import type { Cursor } from '../../../plan/cursor.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import type { PageFacts } from '../../../plan/result.js';
import type { Attempt } from '../../state.js';
import type { QueryPlan } from '../planner.js';

export interface Listing {
  attempt: Attempt;
  plan: QueryPlan;
  /** The client's filter, with its look-ups done. */
  where: Filter[];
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
