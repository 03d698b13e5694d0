/** Reads a window of a list that is filtered through a relationship, by testing only the list's first documents. */
import { unlessOverBudget } from '../../budget.js';
import type { Attempt } from '../../state.js';
import { findCounting } from '../load.js';
import { lookUpAmong } from '../look-up.js';
import { localPathsOf, splitFilter, type FilterPlan } from '../plan-filter.js';
import type { QueryPlan } from '../planner.js';
import type { Slice, Window } from './listing.js';
import { findInWindow, sliceInDatabase } from './sort-in-database.js';

/** Half as many again as would be needed if all passed, or if they passed as often as they have so far. */
const margin = 1.5;

export class Walk {
  /** How many documents the next attempt tests. */
  #size: number;

  constructor(
    readonly attempt: Attempt,
    readonly plan: QueryPlan,
    readonly window: Window,
  ) {
    this.#size = Math.ceil(margin * (window.skip + window.limit));
  }

  /** Undefined if the window does not lie within the first `most` documents. A later call goes on from there. */
  async upTo(most: number, filter: FilterPlan): Promise<Slice | undefined> {
    const { attempt, plan, window } = this;
    const { where, open = filter } = splitFilter(filter);
    while (this.#size <= most) {
      const limit = this.#size;
      const first = { ...window, skip: 0, limit };
      const owners = await findInWindow(
        { attempt, plan, where },
        first,
        async (find) =>
          (await findCounting(attempt, plan.scoped, { ...find, paths: localPathsOf(open) })).records,
      );
      const among = owners && (await unlessOverBudget(lookUpAmong(attempt, open, owners)));
      const slice =
        among &&
        (await sliceInDatabase({ attempt, plan, where: [...among, ...where], isShort: true }, window));
      const found = slice?.records.length ?? 0;
      if (slice && (found === window.limit || owners.length < limit)) return slice;
      const growth = found ? (margin * (window.skip + window.limit)) / (window.skip + found) : 8;
      this.#size = slice ? Math.ceil(limit * growth) : Infinity;
    }
    return undefined;
  }
}
