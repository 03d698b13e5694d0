/**
 * Lets long work give way to the event loop, so that one large request does not stall the others. All requests share
 * one clock: many small jobs in one turn of the loop block it as much as one large job does.
 *
 * An async function awaits `giveWay()`. Code that does no I/O is a generator of `Steps`, which has
 * `if (isTurnOver()) yield` in its long loops, and is run by `inTurns`.
 */
// Not the globals, which the fake timers of a host's tests replace.
import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers';

export type Steps<Result> = Generator<undefined, Result, undefined>;

const turnMs = 20;

/** When the work of this turn has had its time. Undefined until some work asks. */
let turnEnd: number | undefined;

/** First in, first out. One call of `resumeNext` is scheduled for each. */
const waiting: (() => void)[] = [];

function endTurn(): void {
  turnEnd = undefined;
}

export function isTurnOver(): boolean {
  const now = performance.now();
  if (turnEnd !== undefined) return now > turnEnd;
  turnEnd = now + turnMs;
  setImmediate(endTurn);
  return false;
}

function resumeNext(): void {
  if (isTurnOver()) setImmediate(resumeNext);
  else waiting.shift()?.();
}

function nextTurn(): Promise<void> {
  setImmediate(resumeNext);
  return new Promise((resolve) => waiting.push(resolve));
}

/** Await it before a step that may be long. It waits only if the turn is over. */
export function giveWay(): Promise<void> | undefined {
  return isTurnOver() ? nextTurn() : undefined;
}

/** Runs steps to their end, and waits for another turn wherever they yield. */
export async function inTurns<Result>(steps: Steps<Result>): Promise<Result> {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
    await nextTurn();
  }
}

/** Runs steps to their end, for a caller that cannot wait. */
export function atOnce<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** `items.map(convert)`, as steps. */
export function* mapSteps<Item, Result>(
  items: readonly Item[],
  convert: (item: Item, index: number) => Result,
): Steps<Result[]> {
  const results: Result[] = [];
  for (let index = 0; index < items.length; index += 1) {
    if (isTurnOver()) yield;
    results.push(convert(items[index] as Item, index));
  }
  return results;
}

export function mapInTurns<Item, Result>(
  items: readonly Item[],
  convert: (item: Item, index: number) => Result,
): Promise<Result[]> {
  return inTurns(mapSteps(items, convert));
}

/** So many items are sorted well within a turn. */
const sortedAtOnce = 2048;

/** A stable merge sort. It may reorder `items` too. */
export function* sortSteps<Item>(items: Item[], compare: (one: Item, other: Item) => number): Steps<Item[]> {
  if (isTurnOver()) yield;
  if (items.length <= sortedAtOnce) return items.sort(compare);
  const middle = Math.floor(items.length / 2);
  const left = yield* sortSteps(items.slice(0, middle), compare);
  const right = yield* sortSteps(items.slice(middle), compare);
  const merged: Item[] = [];
  let [atLeft, atRight] = [0, 0];
  while (atLeft < left.length && atRight < right.length) {
    if (merged.length % sortedAtOnce === 0 && isTurnOver()) yield;
    const isRightFirst = compare(left[atLeft] as Item, right[atRight] as Item) > 0;
    merged.push((isRightFirst ? right[atRight++] : left[atLeft++]) as Item);
  }
  return merged.concat(left.slice(atLeft), right.slice(atRight));
}
