/** Pairs the items that a client sends with the stored items they stand for. */
import type { Document } from 'mongoose';
import { isDocument, storedValue, typeInternals } from '../../catalog/internals.js';
import { isJsonObject, isPlainObject, own, toJson } from '../../catalog/json.js';
import { keyText } from '../../catalog/scalars.js';
import { objectsIn } from '../../catalog/shapes.js';
import type { Json, ObjectShape, Shape } from '../../catalog/types.js';

/** A stored value: as the caller reads it (undefined if they cannot), and as the document holds it. */
export interface Current {
  shown: Json | undefined;
  live: unknown;
  /** It is an item of an array or a value of a map. */
  isItem?: boolean;
}

export const idOf = (item: Json | undefined): Json => (isJsonObject(item) ? (item._id ?? null) : null);

/** An item's id in its usual spelling, since an ObjectId may be sent in capitals. */
export function spelledId({ fields }: ObjectShape, item: Json): string {
  const shape = fields.get('_id')?.shape;
  return keyText((shape?.kind === 'scalar' ? shape.scalar.decode(idOf(item)) : undefined) ?? idOf(item));
}

/** The stored item that each given one stands for, by `_id`. Stored items that the caller cannot see stay. */
export function matchById(
  item: ObjectShape,
  input: Json[],
  shown: Json[],
  live: unknown[],
): { matches: (Current | undefined)[]; unseen: unknown[] } {
  const shownById = new Map(shown.map((each) => [keyText(idOf(each)), each]));
  const liveId = (document: Document): string => keyText(document.get('_id', null, { getters: false }));
  const liveById = new Map(live.filter(isDocument).map((document) => [liveId(document), document]));
  const matches = input.map((each) => {
    const id = spelledId(item, each);
    return idOf(each) !== null && liveById.has(id)
      ? { shown: shownById.get(id), live: liveById.get(id) }
      : undefined;
  });
  const named = new Set(matches.map((match) => match?.live));
  return {
    matches,
    unseen: live.filter((each) => isDocument(each) && !shownById.has(liveId(each)) && !named.has(each)),
  };
}

/** The same text for equal values, in whatever order a client sends their keys. */
function canonical(value: Json): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`;
  if (!isJsonObject(value)) return JSON.stringify(value);
  return `{${Object.keys(value)
    .sort()
    .map((key) => JSON.stringify(key) + canonical(value[key] ?? null))
    .join()}}`;
}

/** Without ids, an item stands for a stored one that reads the same, or else for the one in its position. */
export function matchByValue(input: Json[], shown: Json[], live: unknown[]): (Current | undefined)[] {
  const free = new Map<string, number[]>();
  for (let index = shown.length - 1; index >= 0; index -= 1) {
    const text = canonical(shown[index] ?? null);
    const indexes = free.get(text) ?? [];
    free.set(text, indexes);
    indexes.push(index);
  }
  const equal = input.map((item) => free.get(canonical(item))?.pop());
  const taken = new Set(equal);
  return equal.map((found, position) => {
    const index = found ?? (position < shown.length && !taken.has(position) ? position : undefined);
    return index === undefined ? undefined : { shown: shown[index], live: live[index] };
  });
}

/**
 * Whether an item without an id brings back a masked value that is not its own match's, so that the mask
 * would be stored.
 */
export function straysFromMask(
  item: Shape,
  input: Json[],
  matches: (Current | undefined)[],
  shown: Json[],
  live: unknown[],
): boolean {
  const partOf = (value: unknown, key: string): string =>
    isPlainObject(value) ? canonical(toJson(own(value, key))) : 'null';
  // A setter undoes what a getter does, as with cents and dollars.
  const masked = objectsIn(item)
    .flatMap(({ fields }) => [...fields.values()])
    .filter(
      ({ altered, schemaType }) => altered && schemaType && typeInternals(schemaType).setters.length === 0,
    );
  return masked.some(({ key }) => {
    const masks = new Set(
      shown
        .map((each) => partOf(each, key))
        .filter((text, index) => text !== partOf(storedValue(live[index]), key)),
    );
    return input.some(
      (each, index) =>
        masks.has(partOf(each, key)) &&
        partOf(each, key) !== 'null' &&
        partOf(each, key) !== partOf(matches[index]?.shown, key),
    );
  });
}
