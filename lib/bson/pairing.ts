/** Pairs the items of a changed array with the items that it had before. */
import { isTurnOver, type Steps } from '../turns.js';

/** For each item of the changed array, its index in the old array, or `undefined` if the item is new. */
export type Pairs = (number | undefined)[];

/** An item's comparison key. `undefined` matches nothing. */
type Key = string | undefined;

/**
 * Pairs items with equal keys, and keeps the `known` pairs. So that duplicates stay with their neighbours, it
 * pairs the common prefix and suffix first, then the unique keys, then the items next to a pair (Paul Heckel,
 * "A technique for isolating differences between files", 1978).
 */
export function* pairEqual(after: Key[], before: Key[], known: Pairs = []): Steps<Pairs> {
  const pairs = after.map((_key, index) => known[index]);
  if (before.every((key) => key === undefined)) return pairs;
  const taken = new Set(pairs);
  const pair = (index: number, other: number): boolean => {
    const key = after[index];
    if (key === undefined || key !== before[other] || pairs[index] !== undefined || taken.has(other))
      return false;
    pairs[index] = other;
    taken.add(other);
    return true;
  };

  for (let index = 0; pair(index, index); index += 1) if (isTurnOver()) yield;
  for (let back = 1; pair(after.length - back, before.length - back); back += 1) if (isTurnOver()) yield;

  // The unpaired old indexes of each key, in descending order so that `pop` gives the lowest.
  const free = new Map<Key, number[]>();
  for (let other = before.length - 1; other >= 0; other -= 1) {
    if (isTurnOver()) yield;
    const positions = free.get(before[other]) ?? [];
    free.set(before[other], positions);
    if (!taken.has(other)) positions.push(other);
  }
  for (const [index, key] of after.entries()) {
    if (isTurnOver()) yield;
    const positions = free.get(key);
    if (positions?.length === 1) pair(index, positions[0] ?? -1);
  }
  for (let index = 1; index < after.length; index += 1) pair(index, (pairs[index - 1] ?? NaN) + 1);
  if (isTurnOver()) yield;
  for (let index = after.length - 2; index >= 0; index -= 1) pair(index, (pairs[index + 1] ?? NaN) - 1);
  for (const [index, key] of after.entries()) {
    if (isTurnOver()) yield;
    const positions = key === undefined ? [] : (free.get(key) ?? []);
    while (pairs[index] === undefined && positions.length) pair(index, positions.pop() ?? -1);
  }
  return pairs;
}

// Scoring every unpaired new item against every unpaired old one is quadratic. Above this many scores, pair
// by position only.
const maxComparisons = 10_000;

/**
 * Pairs each item that is not in `known` with the most similar unpaired old item, or else with the old item
 * at its position. `likeness` returns 0 for nothing in common, and `undefined` to forbid a pair.
 */
export function* pairChanged(
  known: Pairs,
  lengthBefore: number,
  likeness: (index: number, other: number) => number | undefined,
): Steps<Pairs> {
  const pairs = [...known];
  const taken = new Set(pairs);
  const changed = [...pairs.keys()].filter((index) => pairs[index] === undefined);
  if (changed.length === 0) return pairs;
  if (isTurnOver()) yield;
  const left = Array.from({ length: lengthBefore }, (_item, other) => other).filter(
    (other) => !taken.has(other),
  );
  const pair = (index: number, other: number): void => {
    if (pairs[index] !== undefined || taken.has(other)) return;
    pairs[index] = other;
    taken.add(other);
  };

  const alike = (changed.length * left.length > maxComparisons ? [] : changed)
    .flatMap((index) => left.map((other) => ({ index, other, score: likeness(index, other) ?? 0 })))
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score || Math.abs(a.index - a.other) - Math.abs(b.index - b.other));
  for (const { index, other } of alike) pair(index, other);

  let place = 0;
  for (const index of pairs.keys()) {
    if (isTurnOver()) yield;
    if (pairs[index] === undefined && place < lengthBefore && likeness(index, place) !== undefined)
      pair(index, place);
    place = (pairs[index] ?? place - 1) + 1;
  }
  return pairs;
}

/**
 * Detects renamed keys in an object, as a map from new key to old key: `{ a: 1 }` to `{ b: 1 }` maps `b` to
 * `a`. `after` and `before` hold the comparison key of each value.
 */
export function* movedKeys(
  after: Map<string, string>,
  before: Map<string, string>,
): Steps<Map<string, string>> {
  const added = [...after].filter(([key, text]) => before.get(key) !== text);
  if (isTurnOver()) yield;
  const removed = [...before].filter(([key, text]) => after.get(key) !== text);
  const pairs = yield* pairEqual(
    added.map(([, text]) => text),
    removed.map(([, text]) => text),
  );
  return new Map(
    added.flatMap(([key], index) => {
      const from = removed[pairs[index] ?? -1];
      return from ? [[key, from[0]] as const] : [];
    }),
  );
}
