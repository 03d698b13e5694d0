/**
 * Updates a Mixed value. The value is replaced whole, but each unchanged part keeps its BSON type: a Date
 * that a client sends back as an ISO string stays a Date.
 */
import { bsonType, isJsonObject, isList, isPlainObject, own } from '../bson/json.js';
import type { Json, JsonObject, Values } from '../bson/types.js';
import { itemsOf } from '../mongoose/document.js';
import { isTurnOver, type Steps } from '../turns.js';
import { matchEntries, matchItems, type Container, type Current } from './array-items.js';
import { checkKey, decodeValue } from './decode.js';
import { placeOf } from './edit.js';
import { isUnchanged } from './unchanged.js';

const nothing: Current = { shown: undefined, live: undefined };

function* patchMixedObject(
  container: Container,
  input: JsonObject,
  shown: JsonObject,
  live: Values,
): Steps<Values> {
  const { place, edit } = container;
  const moved = yield* matchEntries(container, input, shown, (key) => own(live, key));
  const taken = new Set(moved.values());
  const omitted = Object.entries(live).filter(([key]) => !Object.hasOwn(shown, key));
  const entries = Object.entries(input).filter(
    ([key]) => Object.hasOwn(shown, key) || checkKey(key, false, placeOf(place, key), edit),
  );
  const given: [string, unknown][] = [];
  for (const [key, item] of entries) {
    const from = moved.get(key) ?? key;
    const current =
      from === key && taken.has(key) ? nothing : { shown: own(shown, from), live: own(live, from) };
    given.push([key, yield* patchMixed({ ...container, place: placeOf(place, key) }, item, current)]);
  }
  return Object.fromEntries([...omitted, ...given]);
}

export function* patchMixed(container: Container, input: Json, { shown, live }: Current): Steps<unknown> {
  if (isTurnOver()) yield;
  const { item: shape, place, edit } = container;
  if (shown !== undefined && isUnchanged(shape, input, shown, edit.canRead)) return live;
  if (Array.isArray(input) && Array.isArray(shown) && isList(live)) {
    const { matches, omitted } = yield* matchItems(container, input, shown, itemsOf(live));
    const items: unknown[] = [];
    for (const [index, item] of input.entries())
      items.push(
        yield* patchMixed({ ...container, place: placeOf(place, index) }, item, matches[index] ?? nothing),
      );
    return [...items, ...omitted];
  }
  // The driver deserializes any object that has `$ref` and `$id` as a DBRef.
  const members = bsonType(live) === 'DBRef' ? (live as { toJSON(): Values }).toJSON() : live;
  return isJsonObject(input) && isJsonObject(shown) && isPlainObject(members)
    ? yield* patchMixedObject(container, input, shown, members)
    : decodeValue(shape, input, place, edit);
}
