/** A list that is about to be paged: what the two ways of ordering it have in common. */
import type { Filter } from '../../../bson/types.js';
import type { Cursor } from '../../../plan/cursor.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import type { ListPlan, Selection } from '../../../plan/read.js';
import type { PageFacts } from '../../../plan/result.js';
import type { ReadQuery } from '../../db/scoped-query.js';
import type { OperationState } from '../../state.js';

export interface Listing {
  state: OperationState;
  scoped: ReadQuery;
  /** The client's filter. */
  where: Filter[];
  plan: ListPlan;
  selection: Selection;
  /** The ids of a stored to-many, whose order stands when there is no sort. */
  storedOrder?: string[];
}

/** A cursor with its sort values. */
export type Position = Required<Cursor>;

/** The part of the ordered list to read. `backward` reads it from its end, and gives it in that order. */
export interface Window {
  skip: number;
  limit: number;
  after?: Position;
  before?: Position;
  backward: boolean;
  /** Whether each item's position is wanted. */
  positions: boolean;
}

export interface Slice {
  records: LoadedRecord[];
  positions: Position[];
  /** Undefined unless counting is on and the page is not a cursor page. */
  count?: Pick<PageFacts, 'total' | 'estimated'>;
}
