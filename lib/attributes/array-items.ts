/**
 * Matches the array items and map entries that a client sends to the stored ones, so that each keeps the
 * parts that the client cannot see or write.
 */
import { canonical, likenessOf, partsOf, sourcesOf } from '../bson/json-likeness.js';
import { isJsonObject, isPlainObject, own, toJson } from '../bson/json.js';
import { movedKeys, pairChanged, pairEqual, type Pairs } from '../bson/pairing.js';
import { keyText } from '../bson/scalars.js';
import type { Json, JsonObject } from '../bson/types.js';
import { objectsIn } from '../catalog/paths.js';
import type { ObjectShape, Shape } from '../catalog/types.js';
import { storedValue } from '../mongoose/document.js';
import { typeInternals } from '../mongoose/schema.js';
import { isTurnOver, mapSteps, type Steps } from '../turns.js';
import type { Edit, RequestPlace } from './edit.js';
import { holdsProtected, throwProtected } from './protected-parts.js';
import { isUnchanged } from './unchanged.js';

/**
 * A value before the change. `shown` is the JSON that the caller reads (undefined if they cannot read it),
 * and `live` is the value in the Mongoose document.
 */
export interface Current {
  shown: Json | undefined;
  live: unknown;
  /** The value is an item of an array or a value of a map. */
  isItem?: boolean;
  /** Nothing is stored, and `live` is the path's default. */
  isDefault?: boolean;
}

/** The array, map or Mixed value that is being changed. `item` is the shape of its items. */
export interface Container {
  item: Shape;
  place: RequestPlace;
  edit: Edit;
}

export const itemIdOf = (item: Json | undefined): Json => (isJsonObject(item) ? (item._id ?? null) : null);

/** Whether the items of an array are subdocuments with an `_id`. */
export function hasItemIds(item: Shape): item is ObjectShape {
  return item.kind === 'object' && item.fields.has('_id');
}

/** An item's `_id` in normalized form. A client may send an ObjectId in upper case. */
export function normalizedId({ fields }: ObjectShape, item: Json): string {
  const shape = fields.get('_id')?.shape;
  return keyText(
    (shape?.kind === 'scalar' ? shape.scalar.decode(itemIdOf(item)) : undefined) ?? itemIdOf(item),
  );
}

/**
 * The id that identifies an item across changes: its `_id`, or else an `id` that is a virtual or a key in a
 * Mixed value.
 */
function identityOf(shape: Shape, item: Json | undefined): string | undefined {
  if (!isJsonObject(item)) return undefined;
  const [object] = objectsIn(shape);
  const id =
    item._id ?? (shape.kind === 'mixed' || object?.fields.get('id')?.computed ? item.id : null) ?? null;
  if (id === null) return undefined;
  return object ? normalizedId(object, { _id: id }) : shape.kind === 'mixed' ? canonical(id) : undefined;
}

const storedJson = (live: unknown): Json => toJson(storedValue(live));

function throwUnmatchable({ place }: Container): never {
  throwProtected(place, 'Its items need ids, so that they can be matched.');
}

function hasProtectedParts({ item, edit }: Container, { live, shown }: Current): boolean {
  return holdsProtected(item, storedValue(live), shown, edit, true);
}

/**
 * Pairs each item that the caller reads with its stored item. `omitted` are the items that a `toJSON`
 * transform drops.
 */
function* storedItems(
  container: Container,
  shown: Json[],
  live: unknown[],
): Steps<{ visible: Current[]; omitted: unknown[] }> {
  const stored = yield* mapSteps(live, storedJson);
  const keyOf = (item: Json): string | undefined => identityOf(container.item, item);
  const isPartial = shown.length !== live.length;
  const byId = yield* pairEqual(yield* mapSteps(shown, keyOf), yield* mapSteps(stored, keyOf));
  if (isTurnOver()) yield;
  const claimed = new Set(byId);
  const left = [...stored.keys()].filter((index) => !claimed.has(index));
  const open = [...shown.keys()].filter((index) => byId[index] === undefined);
  const [made, from] = [
    open.map((index) => shown[index] ?? null),
    left.map((index) => stored[index] ?? null),
  ];
  const sources = isPartial
    ? yield* pairEqual(yield* mapSteps(made, canonical), yield* mapSteps(from, canonical))
    : yield* sourcesOf(made, from);

  for (const [at, index] of open.entries()) byId[index] = left[sources[at] ?? -1];
  if (byId.includes(undefined)) throwUnmatchable(container);
  if (isTurnOver()) yield;
  const visibleIndexes = new Set(byId);
  return {
    visible: yield* mapSteps(shown, (item, index) => ({ shown: item, live: live[byId[index] ?? -1] })),
    omitted: live.filter((_item, index) => !visibleIndexes.has(index)),
  };
}

/** A comparison key for a stored value, in which a null equals a missing key. */
function contentOf(live: unknown): string {
  const stored = storedJson(live);
  return canonical(
    isJsonObject(stored)
      ? Object.fromEntries(Object.entries(stored).filter(([, each]) => each !== null))
      : stored,
  );
}

/**
 * Items that have equal JSON but differ in hidden parts can be matched only by position. Throws unless each
 * keeps its distance from the start or from the end of the array.
 */
function* assertDuplicatesUnmoved(
  container: Container,
  visible: Current[],
  pairs: Pairs,
  sentBack: Set<unknown>,
): Steps<void> {
  const duplicates = new Map<string, number[]>();
  for (const [index, { shown }] of visible.entries()) {
    if (isTurnOver()) yield;
    const text = canonical(shown);
    duplicates
      .set(text, duplicates.get(text) ?? [])
      .get(text)
      ?.push(index);
  }
  if (duplicates.size === visible.length) return;
  const places = new Map(pairs.map((index, place) => [index, place]));
  const growth = pairs.length - visible.length;
  for (const indexes of duplicates.values()) {
    if (indexes.length < 2 || !indexes.some((index) => sentBack.has(index))) continue;
    if (isTurnOver()) yield;
    const shifts = indexes.map((index) => (places.get(index) ?? NaN) - index);
    if (shifts.every((shift) => shift === 0 || shift === growth)) continue;
    if (new Set(indexes.map((index) => contentOf(visible[index]?.live))).size > 1)
      throwUnmatchable(container);
  }
}

/**
 * Whether a masked value, such as "****1234" from a getter, is sent in an item that is not matched to the one
 * it was read from. The mask would then be stored as the real value.
 */
function wouldStoreMask(
  item: Shape,
  input: Json[],
  matches: (Current | undefined)[],
  visible: Current[],
): boolean {
  const partOf = (value: unknown, key: string): string =>
    isPlainObject(value) ? canonical(toJson(own(value, key))) : 'null';
  // A path with a setter is not masked: the setter is taken to invert the getter, as with cents and dollars.
  const masked = objectsIn(item)
    .flatMap(({ fields }) => [...fields.values()])
    .filter(
      ({ altered, schemaType }) => altered && schemaType && typeInternals(schemaType).setters.length === 0,
    );
  return masked.some(({ key }) => {
    const masks = new Set(
      visible
        .filter(
          ({ shown, live }) =>
            identityOf(item, shown) === undefined && partOf(shown, key) !== partOf(storedValue(live), key),
        )
        .map(({ shown }) => partOf(shown, key)),
    );
    masks.delete('null');
    return input.some(
      (each, index) =>
        masks.has(partOf(each, key)) && partOf(each, key) !== partOf(matches[index]?.shown, key),
    );
  });
}

/**
 * Matches each input item to a stored item: by equal JSON, then by id, then by similarity. A match by
 * similarity is a guess, so it throws if a stored item with protected parts is left to such a guess.
 */
export function* matchItems(
  container: Container,
  input: Json[],
  shown: Json[],
  live: unknown[],
): Steps<{ matches: (Current | undefined)[]; omitted: unknown[] }> {
  const { item, edit } = container;
  const { visible, omitted } = yield* storedItems(container, shown, live);
  // Omitted items can still be matched by id, which a client may know from elsewhere.
  const stored = [...visible, ...omitted.map((each) => ({ shown: undefined, live: each }))];
  const ids = yield* mapSteps(input, (each) => identityOf(item, each));
  const storedIds = yield* mapSteps(stored, (each) =>
    identityOf(item, each.shown === undefined ? storedJson(each.live) : each.shown),
  );
  const certain = yield* pairEqual(
    ids,
    storedIds,
    yield* pairEqual(yield* mapSteps(input, canonical), yield* mapSteps(shown, canonical)),
  );

  const [parts, storedParts] = [yield* mapSteps(input, partsOf), yield* mapSteps(shown, partsOf)];
  const pairs = yield* pairChanged(certain, visible.length, (index, other) => {
    const likeness = likenessOf(parts[index] ?? new Set(), storedParts[other] ?? new Set());
    if (
      storedIds[other] !== undefined &&
      (item.kind !== 'mixed' || hasProtectedParts(container, visible[other] as Current))
    )
      return undefined;
    // A matched subdocument keeps its timestamps, so require more than half of its fields to be equal.
    return item.kind === 'mixed' || item.kind === 'array' || likeness > 0.5 ? likeness : 0;
  });
  const matches = pairs.map((index) => stored[index ?? -1]);

  const isSure = yield* mapSteps(
    matches,
    (match, index) =>
      certain[index] !== undefined ||
      (match !== undefined && isUnchanged(item, input[index] ?? null, match.shown ?? null, edit.canRead)),
  );
  const placed = new Set(pairs.filter((_other, index) => isSure[index]));
  const wouldLoseProtected = (each: Current, other: number): boolean =>
    !placed.has(other) && storedIds[other] === undefined && hasProtectedParts(container, each);
  const losses = isSure.includes(false) ? yield* mapSteps(visible, wouldLoseProtected) : [];
  if (losses.includes(true) || wouldStoreMask(item, input, matches, visible)) throwUnmatchable(container);
  yield* assertDuplicatesUnmoved(container, visible, pairs, placed);

  if (isTurnOver()) yield;
  const named = new Set(omitted.length ? pairs : []);
  return { matches, omitted: omitted.filter((_each, index) => !named.has(visible.length + index)) };
}

function* textsOf({ item }: Container, object: JsonObject): Steps<Map<string, string>> {
  const texts = new Map<string, string>();
  for (const key of Object.keys(object)) {
    if (isTurnOver()) yield;
    const id = identityOf(item, object[key]);
    texts.set(key, id === undefined ? canonical(object[key]) : `id ${id}`);
  }
  return texts;
}

/**
 * Finds the entries of a map or a Mixed object that moved to another key, as a map from new key to stored
 * key. Values are compared by id if they have one, and otherwise by their JSON.
 */
export function* matchEntries(
  container: Container,
  input: JsonObject,
  shown: JsonObject,
  liveAt: (key: string) => unknown,
): Steps<Map<string, string>> {
  const [after, before] = [yield* textsOf(container, input), yield* textsOf(container, shown)];
  const moved = yield* movedKeys(after, before);
  if (moved.size === 0) return moved;
  const isProtected = (key: string): boolean =>
    before.has(key) && hasProtectedParts(container, { shown: own(shown, key), live: liveAt(key) });

  const removedKeys = new Map<string | undefined, string[]>();
  for (const [key, text] of before)
    if (after.get(key) !== text)
      removedKeys
        .set(text, removedKeys.get(text) ?? [])
        .get(text)
        ?.push(key);
  const ambiguous = new Map<string | undefined, boolean>();
  const hasProtectedTwins = (text: string | undefined): boolean => {
    const duplicates = removedKeys.get(text) ?? [];
    if (!ambiguous.has(text)) ambiguous.set(text, duplicates.length > 1 && duplicates.some(isProtected));
    return ambiguous.get(text) === true;
  };
  for (const [key, from] of moved) {
    if (isTurnOver()) yield;
    // If the key already existed, this may be no move but an edit that made its value equal to the other one.
    const mayBeEdit = before.has(key) && identityOf(container.item, own(input, key)) === undefined;
    const isUnsure = mayBeEdit ? isProtected(key) || isProtected(from) : hasProtectedTwins(before.get(from));
    if (isUnsure) throwProtected(container.place, 'Change one of its entries at a time.');
  }
  return moved;
}
