/** Works out the new value of an array when an operation adds, updates or removes one item. */
import { isDeepStrictEqual } from 'node:util';
import { isJsonObject, isList, own } from '../bson/json.js';
import type { Json, JsonObject } from '../bson/types.js';
import { variantOf } from '../catalog/paths.js';
import type { ObjectShape, Shape } from '../catalog/types.js';
import type { FieldVisibility } from '../catalog/visibility.js';
import { apiError, pointerTo, quote } from '../errors.js';
import { hasItemIds, itemIdOf, normalizedId } from './array-items.js';
import type { RequestPlace } from './edit.js';
import { optionFor } from './encode.js';
import { maskedPart, unreadablePart, wrongPart, type Part } from './parts.js';
import { isUnchanged } from './unchanged.js';

/** An array as the caller reads it. */
export interface ItemList {
  shape: Shape;
  items: Json[];
  name: string;
  /** Of the operation. */
  pointer: string;
}

export interface ChangedList {
  items: Json[];
  /** The position of the item that the operation's `value` went into. */
  index?: number;
}

/** An item may have masked members, which a PATCH keeps. It must not be another item than is stored in its place. */
function isSameItem(shape: Shape, shown: Json, unmasked: Json | undefined): boolean {
  if (shape.kind !== 'object' || !isJsonObject(shown) || !isJsonObject(unmasked))
    return isDeepStrictEqual(shown, unmasked);
  if (itemIdOf(shown) !== null) return isDeepStrictEqual(itemIdOf(shown), itemIdOf(unmasked));
  return [...variantOf(shape, unmasked).fields.values()].every(
    ({ name, altered, shape: { kind } }) =>
      altered || kind !== 'scalar' || !Object.hasOwn(shown, name) || shown[name] === unmasked[name],
  );
}

/** Mongoose reads a single item as an array of one. Any other value that is no array reads as the default. */
function isReadAs(items: Json[], shape: Shape, stored: unknown): boolean {
  if (stored === null) return true;
  if (isList(stored)) return stored.length === 0 || items.length > 0;
  return items.length === 1 && optionFor([shape], stored) !== undefined;
}

/** A missing or null array is empty. */
export function listOf(part: Part, name: string, pointer: string): ItemList {
  const place: RequestPlace = { name, pointer: `${pointer}/path` };
  if (part.shape.kind !== 'array') throw wrongPart(place, 'is not an array, so it has no items');
  const shape = part.shape.item;
  const [items, unmasked] = [part.shown ?? [], part.unmasked ?? []];
  const isMasked =
    !Array.isArray(items) ||
    !Array.isArray(unmasked) ||
    items.length !== unmasked.length ||
    items.some((item, index) => !isSameItem(shape, item, unmasked[index]));
  if (isMasked) throw maskedPart(place);
  if (!isReadAs(items, shape, part.stored ?? null)) throw unreadablePart(place, 'an array');
  return { shape, items, name, pointer };
}

/** The PATCH checks the new item. */
export function addItem({ items }: ItemList, value: Json): ChangedList {
  return { items: [...items, value], index: items.length };
}

function findItem(list: ItemList, id: string | number): { shape: ObjectShape; index: number } {
  const { shape, items, name } = list;
  const source = { pointer: `${list.pointer}/item` };
  if (!hasItemIds(shape)) {
    const detail = `The items of ${quote(name)} have no _id. Name one by its value in remove_item, or send the whole array in an update.`;
    throw apiError('invalid_document', detail, source);
  }
  const wanted = normalizedId(shape, { _id: id });
  const [index, other] = items.flatMap((item, at) =>
    itemIdOf(item) !== null && normalizedId(shape, item) === wanted ? at : [],
  );
  const described = `in ${quote(name)} with the _id ${quote(String(id))}`;
  if (index === undefined) throw apiError('not_found', `There is no item ${described}.`, source);
  if (other !== undefined)
    throw apiError(
      'ambiguous_match',
      `There are several items ${described}. Send the whole array in an update.`,
      source,
    );
  return { shape, index };
}

export function updateItem(list: ItemList, id: string | number, members: JsonObject): ChangedList {
  const { shape, index } = findItem(list, id);
  const item = list.items[index] as JsonObject;
  const at = (member: string): { pointer: string } => ({
    pointer: pointerTo(`${list.pointer}/value`, member),
  });
  if (itemIdOf(members) !== null && normalizedId(shape, members) !== normalizedId(shape, item))
    throw apiError('id_mismatch', 'The _id in value must be that of the item, or left out.', at('_id'));
  // A PATCH would build an item of the new kind from the members that were read, masked ones included.
  const key = shape.variants?.key;
  if (key !== undefined && Object.hasOwn(members, key) && members[key] !== own(item, key)) {
    const detail = `${quote(key)} decides which members an item has. To change it, remove the item and add another.`;
    throw apiError('read_only_field', detail, at(key));
  }
  return { items: list.items.with(index, { ...item, ...members, _id: itemIdOf(item) }), index };
}

export function removeItem(list: ItemList, id: string | number): ChangedList {
  return { items: list.items.toSpliced(findItem(list, id).index, 1) };
}

/** Removes each item that reads as `value`, as `$pull` would. */
export function removeValue(
  { shape, items, name, pointer }: ItemList,
  value: Json,
  canRead: FieldVisibility,
): ChangedList {
  const source = { pointer: `${pointer}/value` };
  if (hasItemIds(shape))
    throw apiError(
      'invalid_document',
      `The items of ${quote(name)} have an _id. Send it in item, with no value.`,
      source,
    );
  if (shape.kind === 'scalar' && shape.scalar.decode(value) === undefined)
    throw apiError('invalid_value', `An item of ${quote(name)} must be ${shape.scalar.accepts}.`, source, {
      field: name,
    });
  const left = items.filter((item) => !isUnchanged(shape, value, item, canRead));
  if (left.length === items.length)
    throw apiError('not_found', `There is no item in ${quote(name)} with this value.`, source);
  return { items: left };
}
