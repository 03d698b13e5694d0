/** Measures the similarity of JSON values, to match the items that a client sends to stored items. */
import { mapSteps, type Steps } from '../turns.js';
import { isJsonObject, own } from './json.js';
import { pairChanged, pairEqual } from './pairing.js';
import type { Json } from './types.js';

/** A comparison key: equal values give the same text, whatever the order of their keys. */
export function canonical(value: Json | undefined): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`;
  if (!isJsonObject(value)) return JSON.stringify(value ?? null);
  return `{${Object.keys(value)
    .sort()
    .map((key) => JSON.stringify(key) + canonical(value[key]))
    .join()}}`;
}

/** The comparison key of each entry of an object, or each item of an array. Empty for a scalar. */
export function partsOf(value: Json | undefined): Set<string> {
  if (Array.isArray(value)) return new Set(value.map(canonical));
  const members = isJsonObject(value) ? Object.entries(value) : [];
  return new Set(members.map(([key, member]) => JSON.stringify(key) + canonical(member)));
}

/** The fraction of their `partsOf` that two values share, from 0 to 1. */
export function likenessOf(one: Set<string>, other: Set<string>): number {
  let shared = 0;
  for (const part of one) if (other.has(part)) shared += 1;
  return shared && shared / Math.max(one.size, other.size);
}

/** Whether two values are equal in the keys that both have. */
function agrees(one: Json | undefined, other: Json | undefined): boolean {
  if (!isJsonObject(one) || !isJsonObject(other)) return canonical(one) === canonical(other);
  return Object.entries(one).every(([key, member]) => agrees(member, own(other, key) ?? member));
}

/**
 * For each item of `made`, the index of the item of `from` that it was derived from. `made` is the output of
 * a `toJSON` transform or an `init` hook, which may have reordered the array as well as changed its items.
 */
export function* sourcesOf(made: Json[], from: Json[]): Steps<(number | undefined)[]> {
  const inPlace = yield* mapSteps(made, (item, index) =>
    index < from.length && agrees(item, from[index]) ? index : undefined,
  );
  if (made.length === from.length && !inPlace.includes(undefined)) return inPlace;
  const [madeParts, fromParts] = [yield* mapSteps(made, partsOf), yield* mapSteps(from, partsOf)];
  const equal = yield* pairEqual(yield* mapSteps(made, canonical), yield* mapSteps(from, canonical), inPlace);
  return yield* pairChanged(equal, from.length, (index, other) =>
    likenessOf(madeParts[index] ?? new Set(), fromParts[other] ?? new Set()),
  );
}
