/** Compares JSON values, to tell which stored item a client's item stands for. */
import { isJsonObject, own } from './json.js';
import { pairChanged, pairEqual } from './pairing.js';
import type { Json } from './types.js';

/** The same text for equal values, in whatever order their keys are. */
export function canonical(value: Json | undefined): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`;
  if (!isJsonObject(value)) return JSON.stringify(value ?? null);
  return `{${Object.keys(value)
    .sort()
    .map((key) => JSON.stringify(key) + canonical(value[key]))
    .join()}}`;
}

/** The texts of the members of an object or the items of an array. A scalar has none. */
export function partsOf(value: Json | undefined): Set<string> {
  if (Array.isArray(value)) return new Set(value.map(canonical));
  const members = isJsonObject(value) ? Object.entries(value) : [];
  return new Set(members.map(([key, member]) => JSON.stringify(key) + canonical(member)));
}

/** The share of their parts that two values have in common, from 0 to 1. */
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
 * For each item of an array that a transform or an `init` hook has produced, the position of the item that it
 * was made from. They may have sorted the array, as well as changed its items.
 */
export function sourcesOf(made: Json[], from: Json[]): (number | undefined)[] {
  const inPlace = made.map((item, index) =>
    index < from.length && agrees(item, from[index]) ? index : undefined,
  );
  if (made.length === from.length && !inPlace.includes(undefined)) return inPlace;
  const [madeParts, fromParts] = [made.map(partsOf), from.map(partsOf)];
  const equal = pairEqual(made.map(canonical), from.map(canonical), inPlace);
  return pairChanged(equal, from.length, (index, other) =>
    likenessOf(madeParts[index] ?? new Set(), fromParts[other] ?? new Set()),
  );
}
