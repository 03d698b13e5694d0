/** Pairs the items of a changed array with the items that it had before. */

/** For each item of the changed array, its position before; `undefined` for an item that is new. */
export type Pairs = (number | undefined)[];

/** An item's key, by which it equals another. An item without one equals nothing. */
type Key = string | undefined;

/**
 * Pairs items with equal keys, leaving the pairs that are `known`. Among repeats, an item stays with its
 * neighbours: the common start and end are paired first, then the keys that occur once, then what lies beside a
 * pair (Paul Heckel, "A technique for isolating differences between files", 1978).
 */
export function pairEqual(after: Key[], before: Key[], known: Pairs = []): Pairs {
  const pairs = after.map((_key, index) => known[index]);
  const taken = new Set(pairs);
  const pair = (index: number, other: number): boolean => {
    const key = after[index];
    if (key === undefined || key !== before[other] || pairs[index] !== undefined || taken.has(other))
      return false;
    pairs[index] = other;
    taken.add(other);
    return true;
  };

  for (let index = 0; pair(index, index);) index += 1;
  for (let back = 1; pair(after.length - back, before.length - back);) back += 1;

  // Last first, so that `pop` gives the first.
  const free = new Map<Key, number[]>();
  for (let other = before.length - 1; other >= 0; other -= 1) {
    const positions = free.get(before[other]) ?? [];
    free.set(before[other], positions);
    if (!taken.has(other)) positions.push(other);
  }
  for (const [index, key] of after.entries()) {
    const positions = free.get(key);
    if (positions?.length === 1) pair(index, positions[0] ?? -1);
  }
  for (let index = 1; index < after.length; index += 1) pair(index, (pairs[index - 1] ?? NaN) + 1);
  for (let index = after.length - 2; index >= 0; index -= 1) pair(index, (pairs[index + 1] ?? NaN) - 1);
  for (const [index, key] of after.entries()) {
    const positions = key === undefined ? [] : (free.get(key) ?? []);
    while (pairs[index] === undefined && positions.length) pair(index, positions.pop() ?? -1);
  }
  return pairs;
}

// Likeness is worked out for each two items that are left, so past this many, position alone decides.
const mostComparisons = 10_000;

/**
 * Pairs the items that were changed: each with the most alike of those that are left, or else with the one in
 * its place. `likeness` gives 0 for no likeness, and `undefined` for two items that cannot be a pair.
 */
export function pairChanged(
  known: Pairs,
  lengthBefore: number,
  likeness: (index: number, other: number) => number | undefined,
): Pairs {
  const pairs = [...known];
  const taken = new Set(pairs);
  const changed = [...pairs.keys()].filter((index) => pairs[index] === undefined);
  const left = Array.from({ length: lengthBefore }, (_item, other) => other).filter(
    (other) => !taken.has(other),
  );
  const pair = (index: number, other: number): void => {
    if (pairs[index] !== undefined || taken.has(other)) return;
    pairs[index] = other;
    taken.add(other);
  };

  const alike = (changed.length * left.length > mostComparisons ? [] : changed)
    .flatMap((index) => left.map((other) => ({ index, other, score: likeness(index, other) ?? 0 })))
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score || Math.abs(a.index - a.other) - Math.abs(b.index - b.other));
  for (const { index, other } of alike) pair(index, other);

  let place = 0;
  for (const index of pairs.keys()) {
    if (pairs[index] === undefined && place < lengthBefore && likeness(index, place) !== undefined)
      pair(index, place);
    place = (pairs[index] ?? place - 1) + 1;
  }
  return pairs;
}

/**
 * For each key of a changed object whose value came from another key, that key. `after` and `before` give
 * the text of each value.
 */
export function movedKeys(after: Map<string, string>, before: Map<string, string>): Map<string, string> {
  const arrived = [...after].filter(([key, text]) => before.get(key) !== text);
  const departed = [...before].filter(([key, text]) => after.get(key) !== text);
  const pairs = pairEqual(
    arrived.map(([, text]) => text),
    departed.map(([, text]) => text),
  );
  return new Map(
    arrived.flatMap(([key], index) => {
      const from = departed[pairs[index] ?? -1];
      return from ? [[key, from[0]] as const] : [];
    }),
  );
}
