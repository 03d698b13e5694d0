/**
 * Chooses how a list's filter and sort follow relationships. The cost of each way depends on how many documents there
 * are on each side, so it tries them in rounds, with a bound that grows. A small list costs no query for that.
 */
import type { Filter } from '../../../bson/types.js';
import { isTooLarge } from '../../../mongoose/errors.js';
import { Budget, unlessOverBudget } from '../../budget.js';
import type { Attempt } from '../../state.js';
import { lookUpOwners } from '../filter.js';
import { hasMoreThan } from '../load.js';
import { lookUpMatches } from '../look-up.js';
import { match, splitFilter, type FilterPlan } from '../plan-filter.js';
import type { QueryPlan } from '../planner.js';
import { joinInDatabase, type JoinedList } from './join-in-database.js';
import type { Listing, Slice, Window } from './listing.js';
import { sliceInDatabase } from './sort-in-database.js';
import { sliceInMemory } from './sort-in-memory.js';
import { Walk } from './walk.js';

/** So many ids cost about as much as one more query would. */
const short = 250;
const long = 10_000;
/** A pipeline reads about this many documents in the time that one id takes through the router's memory. */
const pipelineGain = 5;

/** The bound of each round. */
function boundsOf({ catalog }: Attempt): [number, number, number] {
  const { relatedIds } = catalog.settings.limits;
  return [Math.min(short, relatedIds), Math.min(long, relatedIds), relatedIds];
}

/** A pipeline reads all the related documents. Gives a bound on a list that is far shorter than they are. */
async function boundIfShorter(
  { attempt, plan, where }: Listing,
  { related }: JoinedList,
): Promise<number | undefined> {
  if (related.length === 0) return undefined;
  for (const most of new Set(boundsOf(attempt).slice(1))) {
    if (await hasMoreThan(attempt, plan.scoped, { where, collate: true }, most)) continue;
    for (const { scoped, ...find } of related)
      if (await hasMoreThan(attempt, scoped, find, most * pipelineGain)) return most;
    break;
  }
  return undefined;
}

/** The listing's filter needs no more look-ups. */
async function readSorted(listing: Listing, window: Window): Promise<Slice> {
  const { attempt, plan, where } = listing;
  const sorted = plan.sortIn === 'database' ? await sliceInDatabase(listing, window) : undefined;
  if (sorted) return sorted;
  if (plan.storedOrder) return sliceInMemory(listing, window);

  const inMemory = (most: number): Promise<Slice | undefined> =>
    unlessOverBudget(sliceInMemory(listing, window, { owners: most, members: most * pipelineGain }));
  // A text score or a distance takes a pipeline either way.
  const few = plan.sort.some(({ computed }) => computed) ? undefined : await inMemory(4 * short);
  if (few) return few;
  const joined = await joinInDatabase(attempt, plan, { kind: 'and', of: where.map(match) });
  if (!joined) return sliceInMemory(listing, window);
  const most = await boundIfShorter(listing, joined);
  const slice = most === undefined ? undefined : await inMemory(most);
  return slice ?? (await joined.read(window)) ?? sliceInMemory(listing, window);
}

async function readFiltered(
  attempt: Attempt,
  plan: QueryPlan,
  window: Window,
  given: FilterPlan,
): Promise<Slice> {
  const { scoped } = plan;
  const sorted = (where: Filter[]): Promise<Slice> => readSorted({ attempt, plan, where }, window);
  const budget = new Budget(attempt.catalog, 'relatedIds');
  const [first, second, last] = boundsOf(attempt);
  // Without a total, the documents after the window need no test. A hook that drops documents would hide
  // where the list ends.
  const canWalk =
    plan.count === 'none' && plan.sortIn === 'database' && !scoped.resource.userCode.resultHooks;
  const walk = canWalk ? new Walk(attempt, plan, window) : undefined;
  let filter = given;

  for (const most of new Set([first, second])) {
    filter = await lookUpMatches(attempt, filter, most, budget);
    if (filter.kind === 'match') return sorted([filter.filter]);
    const slice = await walk?.upTo(most, filter);
    if (slice) return slice;
    const where = most < last && (await unlessOverBudget(lookUpOwners(attempt, scoped, filter, most)));
    if (where) return sorted(where);
  }

  // A pipeline reads the whole list, so for a long one the ids of the matches may still be faster.
  const { where } = splitFilter(filter);
  let joined = (await hasMoreThan(attempt, scoped, { where, collate: true }, second * pipelineGain))
    ? undefined
    : await joinInDatabase(attempt, plan, filter);
  if (!joined && last > second) {
    filter = await lookUpMatches(attempt, filter, last, budget);
    if (filter.kind === 'match') return sorted([filter.filter]);
  }
  joined ??= await joinInDatabase(attempt, plan, filter);
  return (await joined?.read(window)) ?? sorted(await lookUpOwners(attempt, scoped, filter));
}

export function readSlice(attempt: Attempt, plan: QueryPlan, window: Window): Promise<Slice> {
  const { filter } = plan;
  if (!filter || filter.kind === 'match')
    return readSorted({ attempt, plan, where: filter ? [filter.filter] : [] }, window);
  return readFiltered(attempt, plan, window, filter).catch(async (error: unknown) => {
    // Long ids can outgrow MongoDB's limit on a command.
    const joined = isTooLarge(error) ? await joinInDatabase(attempt, plan, filter) : undefined;
    const slice = await joined?.read(window);
    if (!slice) throw error;
    return slice;
  });
}
