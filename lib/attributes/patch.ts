/**
 * Applies a client's attributes to a stored document. It sets only what differs from the JSON that the client
 * reads, and changes objects in place, so that masked values, hidden parts and keys that the schema lacks are
 * preserved.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Document } from 'mongoose';
import { entriesOf, isJsonObject, isList, own } from '../bson/json.js';
import type { Json, JsonObject } from '../bson/types.js';
import { variantOf } from '../catalog/paths.js';
import type { Attribute, ObjectShape, Shape } from '../catalog/types.js';
import { isInvalidMapKey } from '../mongoose/castable.js';
import { isDocument, itemsOf, reindex, restoreItem, storedValue } from '../mongoose/document.js';
import { indexModifiedPaths } from '../mongoose/modified-paths.js';
import { defaultOf, typeChain, typeInternals } from '../mongoose/schema.js';
import { isTurnOver, type Steps } from '../turns.js';
import { matchEntries, matchItems, type Current } from './array-items.js';
import { acceptedForm, checkItemIds, checkKey, decodeValue, optionForInput, sameAsAlias } from './decode.js';
import {
  fieldNamed,
  isWritable,
  membersOf,
  placeOf,
  reject,
  throwReadOnly,
  type Edit,
  type RequestPlace,
} from './edit.js';
import { absentValue, optionFor } from './encode.js';
import { patchMixed } from './patch-mixed.js';
import { holdsProtected, throwProtected } from './protected-parts.js';
import { isUnchanged } from './unchanged.js';

/** The document or subdocument that fields are set on, and the nested path within it. */
export interface PatchTarget {
  document: Document;
  prefix: string;
}

/**
 * Returned instead of a new value when there is nothing to set: the value is unchanged, or was changed in
 * place.
 */
const kept = Symbol('kept');

/** For an array or map that is set whole: its unchanged items, by their new index or key. */
const keptItems = new WeakMap<object, Map<number | string, unknown>>();

/**
 * Setting an array or map runs the setters of all its items. This restores the unchanged items from
 * `keptItems`, so that a hash, for example, is not hashed again.
 */
function restoreKept(given: unknown, live: unknown): void {
  const unchanged = typeof given === 'object' && given !== null ? keptItems.get(given) : undefined;
  if (!unchanged) return;
  for (const [key, value] of unchanged) restoreItem(live, key, value);
  const items = new Map<unknown, unknown>(isList(live) ? itemsOf(live).entries() : entriesOf(live));
  for (const [key, item] of isList(given) ? given.entries() : (entriesOf(given) ?? []))
    restoreKept(item, items.get(key));
}

function* patchSubdocument(
  shape: ObjectShape,
  input: Json,
  { shown, live }: Current,
  place: RequestPlace,
  edit: Edit,
): Steps<unknown> {
  if (!isDocument(live) || shown === null || (input !== null && !isJsonObject(input)))
    return decodeValue(shape, input, place, edit);
  const stored = storedValue(live) as JsonObject;
  const variant = variantOf(shape, stored);
  const changesKind =
    input !== null &&
    shape.variants !== undefined &&
    shape.variants.key in input &&
    variantOf(shape, input) !== variant;
  if (input === null || changesKind) {
    if (!holdsProtected(shape, stored, shown, edit)) return decodeValue(shape, input, place, edit);
    if (changesKind) throwProtected(place, 'Its kind has to stay.');
  }
  const identity = ['_id', shape.variants?.key];
  const holder = { document: live, prefix: '' };
  yield* patchAttributes(
    variant.fields,
    input ?? {},
    isJsonObject(shown) ? shown : {},
    holder,
    place,
    edit,
    ({ key }) => !identity.includes(key),
  );
  return kept;
}

function* patchMap(
  shape: Extract<Shape, { kind: 'map' }>,
  input: Json,
  current: Current,
  place: RequestPlace,
  edit: Edit,
): Steps<unknown> {
  const { value } = shape;
  const { shown } = current;
  if (!(current.live instanceof Map) || !isJsonObject(input) || !isJsonObject(shown))
    return decodeValue(shape, input, place, edit);
  const stored = new Map(entriesOf(current.live));
  const moved = yield* matchEntries({ item: value, place, edit }, input, shown, (key) => stored.get(key));
  // A map is changed in a copy and set whole if it is inside an array or map, or holds maps (Mongoose would
  // save the change under the wrong path); if values move between keys; if the input has a `{}` (Mongoose
  // sees no change from a Date); if a stored key is invalid in a path; or if it is large (MongoDB takes
  // quadratic time over an update of many keys).
  const isCopy =
    current.isItem ??
    (value.kind === 'map' ||
      moved.size > 0 ||
      (value.kind !== 'object' && JSON.stringify(input).includes('{}')) ||
      [...stored.keys()].some(isInvalidMapKey) ||
      (value.kind !== 'object' && Object.keys(input).length + stored.size > 500));
  const live = (isCopy ? new Map(stored) : current.live) as Map<string, unknown>;
  const unchanged = new Map(stored);
  for (const key of Object.keys(shown).filter((each) => !Object.hasOwn(input, each))) {
    live.delete(key);
    unchanged.delete(key);
    edit.changed = true;
  }
  const taken = new Set(moved.values());
  for (const [key, item] of Object.entries(input)) {
    if (isTurnOver()) yield;
    const at = placeOf(place, key);
    const from = moved.get(key) ?? (stored.has(key) && !taken.has(key) ? key : undefined);
    const next =
      from === undefined
        ? decodeValue(value, item, at, edit)
        : yield* patchValue(
            value,
            item,
            { shown: own(shown, from), live: stored.get(from), isItem: true },
            at,
            edit,
          );
    if ((next === kept && from === key) || !checkKey(key, true, at, edit)) continue;
    edit.spend(1, at);
    live.set(key, next === kept ? stored.get(from ?? key) : next);
    if (next === kept) unchanged.set(key, live.get(key));
    else unchanged.delete(key);
    edit.changed = true;
  }
  if (!isCopy) return kept;
  const whole = Object.fromEntries([...live].filter(([key]) => !isInvalidMapKey(key)));
  keptItems.set(whole, unchanged);
  return whole;
}

function* patchArray(
  shape: Extract<Shape, { kind: 'array' }>,
  input: Json,
  current: Current,
  place: RequestPlace,
  edit: Edit,
): Steps<unknown> {
  const { item } = shape;
  const { shown } = current;
  if (!isList(current.live) || (input !== null && !Array.isArray(input)))
    return decodeValue(shape, input, place, edit);
  const live = itemsOf(current.live);
  if (!Array.isArray(shown)) {
    if (holdsProtected(shape, storedValue(live), shown, edit))
      throwProtected(place, 'Its items need ids, so that they can be matched.');
    return decodeValue(shape, input, place, edit);
  }
  // The live array is a function default, which reads as `[]`, so there are no stored items to match.
  if (shown.length === 0 && current.isDefault) return decodeValue(shape, input, place, edit);

  const given = input ?? [];
  if (item.kind === 'object') checkItemIds(item, given, place, edit, shown);
  const { matches, omitted } = yield* matchItems({ item, place, edit }, given, shown, live);
  const unchanged = new Map<number, unknown>();
  const next: unknown[] = [];
  for (const [index, each] of given.entries()) {
    if (isTurnOver()) yield;
    const match = matches[index];
    const at = placeOf(place, index);
    const value = match
      ? yield* patchValue(item, each, { ...match, isItem: true }, at, edit)
      : decodeValue(item, each, at, edit);
    if (value === kept) unchanged.set(index, match?.live);
    next.push(value === kept ? match?.live : value);
  }
  for (const each of omitted) unchanged.set(next.push(each) - 1, each);
  if (input === null && next.length === 0) return null;
  if (
    next.length === live.length &&
    next.every((each, index) => each === live[index] && unchanged.has(index))
  )
    return kept;
  reindex(next);
  keptItems.set(next, unchanged);
  return next;
}

function* patchValue(
  shape: Shape,
  input: Json,
  current: Current,
  place: RequestPlace,
  edit: Edit,
): Steps<unknown> {
  const { shown, live } = current;
  if (shown !== undefined && isUnchanged(shape, input, shown, edit.canRead)) return kept;
  switch (shape.kind) {
    case 'scalar':
      return decodeValue(shape, input, place, edit);
    case 'mixed':
      return yield* patchMixed({ item: shape, place, edit }, input, current);
    case 'object':
      return yield* patchSubdocument(shape, input, current, place, edit);
    case 'array':
      return yield* patchArray(shape, input, current, place, edit);
    case 'map':
      return yield* patchMap(shape, input, current, place, edit);
    case 'union': {
      const stored = storedValue(live);
      const option = optionFor(shape.options, stored);
      if (option && option === optionForInput(shape.options, input))
        return yield* patchValue(option, input, current, place, edit);
      if (holdsProtected(shape, stored, shown, edit)) throwProtected(place, 'Its kind has to stay.');
      return decodeValue(shape, input, place, edit);
    }
  }
}

/** Whether a field can be set on a stored document. `immutable` may be a function of the document. */
export function isChangeable(
  field: Pick<Attribute, 'schemaType'> & Parameters<typeof isWritable>[0],
  document: Document,
  edit: Edit,
): boolean {
  const immutable = field.schemaType && typeInternals(field.schemaType).options.immutable;
  return (
    isWritable(field, false, edit) && !(typeof immutable === 'function' && immutable.call(document, document))
  );
}

/**
 * After a nested object is set to null: removes its keys from storage, except those that the caller cannot
 * read or change.
 */
function removeNested(
  { fields }: ObjectShape,
  shown: JsonObject,
  document: Document,
  path: string,
  edit: Edit,
): void {
  const keys = [...fields.values()].flatMap((field) => {
    const { shape, key, computed } = field;
    const value = own(shown, field.name);
    if (value === undefined || computed || !isChangeable(field, document, edit)) return [];
    if (shape.kind === 'object' && !shape.subdocument) {
      removeNested(shape, isJsonObject(value) ? value : {}, document, `${path}.${key}`, edit);
      return [];
    }
    const stored = storedValue(document.get(`${path}.${key}`, null, { getters: false }));
    return holdsProtected(shape, stored, undefined, edit) ? [] : key;
  });
  if (!edit.baseline?.clear(document, path, keys)) return;
  document.markModified(path);
  edit.changed = true;
}

function* patchAttribute(
  field: Attribute,
  input: Json,
  shown: Json | undefined,
  { document, prefix }: PatchTarget,
  place: RequestPlace,
  edit: Edit,
): Steps<void> {
  const { shape, key } = field;
  // Ignore null for `_id`, for a field with `ignoresNull`, and for a field that this document does not show
  // to the caller: a client sends null for what it did not read.
  const isBlank =
    input === null &&
    (key === '_id' || field.ignoresNull === true || (shown === undefined && field.readable));
  if (
    field.mode === 'managed' ||
    isBlank ||
    (shown !== undefined && isUnchanged(shape, input, shown, edit.canRead))
  )
    return;
  if (!isChangeable(field, document, edit))
    throwReadOnly(
      field.mode === 'editable' && !edit.closed.has(field) ? { mode: 'immutable' } : field,
      place,
    );

  const path = prefix + key;
  if (shape.kind === 'object' && !shape.subdocument) {
    const holder = { document, prefix: `${path}.` };
    const members = isJsonObject(shown) ? shown : {};
    if (input !== null && !isJsonObject(input)) reject(edit, place, acceptedForm(shape));
    else yield* patchAttributes(shape.fields, input ?? {}, members, holder, place, edit, () => true);
    if (input === null) removeNested(shape, members, document, path, edit);
    return;
  }
  const live: unknown =
    field.computed || !field.readable ? undefined : document.get(path, null, { getters: false });
  const inner = { ...edit, changed: false };
  const isDefault = document.$isDefault(path);
  const patched = yield* patchValue(shape, input, { shown, live, isDefault }, place, inner);
  // Set `[]`, so that the model's hooks still see an array. Its key is removed on save.
  const next = patched === null && field.unset && shape.kind === 'array' ? [] : patched;
  edit.changed ||= inner.changed;
  if (inner.changed) indexModifiedPaths(document);
  if (isTurnOver()) yield;
  // Mongoose skips a path's setters and validators when only its parts were changed in place, so trigger
  // them.
  const types = field.schemaType ? typeChain(field.schemaType) : [];
  if (next === kept && inner.changed && types[0] && typeInternals(types[0]).setters.length)
    document.set(path, live);
  if (next === kept && inner.changed && types.some(({ validators }) => validators.length > 0))
    document.markModified(path);
  if (next === kept || next === undefined) return;
  // Mongoose cannot cast a subdocument over a value of another type.
  if (shape.kind === 'union') document.set(path, undefined);
  document.set(path, next === null && field.unset ? undefined : next);
  if (isTurnOver()) yield;
  // Mongoose would miss some changes: its deep equality takes `{}` for equal to a Date, or any object without
  // keys.
  if (shape.kind !== 'scalar' && shape.kind !== 'object' && !field.computed) document.markModified(path);
  // Force the write: the new value may equal the default, which is not stored yet.
  if (isDefault) {
    edit.baseline?.forget(document, path);
    document.markModified(path);
  }
  // Not if the whole array has a setter, which may have reordered the items.
  if (types[0] && typeInternals(types[0]).setters.length === 0)
    restoreKept(next, document.get(path, null, { getters: false }));
  edit.changed = true;
}

/** Resets a field to its default, when a client replaces an object and omits the field. */
function* resetAttribute(
  field: Attribute,
  shown: Json,
  holder: PatchTarget,
  place: RequestPlace,
  edit: Edit,
): Steps<void> {
  const { document, prefix } = holder;
  const { shape, key, schemaType } = field;
  if (
    field.computed ||
    edit.pinned?.includes(field.path) ||
    !isChangeable(field, document, edit) ||
    isUnchanged(shape, absentValue(field, edit.canRead), shown, edit.canRead)
  )
    return;
  const stored = storedValue(document.get(prefix + key, null, { getters: false }));
  if (!schemaType || holdsProtected(shape, stored, shown, edit)) {
    yield* patchAttribute(
      field,
      shape.kind === 'array' ? [] : shape.kind === 'map' ? {} : null,
      shown,
      holder,
      place,
      edit,
    );
    return;
  }
  document.set(prefix + key, defaultOf(schemaType, document));
  edit.changed = true;
}

/** `resets` says which of the fields that `input` leaves out return to their defaults. */
export function* patchAttributes(
  fields: Map<string, Attribute>,
  input: JsonObject,
  shown: JsonObject,
  holder: PatchTarget,
  place: RequestPlace,
  edit: Edit,
  resets: (field: Attribute) => boolean,
): Steps<void> {
  const given = new Set<string>();
  const changes = new Map<string, Json>();
  for (const [name, value] of membersOf(input, fields)) {
    const field = fieldNamed(fields, name, place, edit);
    given.add(field.key);
    // A path and its alias may both be sent, as long as they are not changed to different values.
    const earlier = changes.get(field.key);
    const isChange = !isDeepStrictEqual(value, own(shown, name));
    if (isChange && earlier !== undefined && !isDeepStrictEqual(value, earlier))
      reject(edit, placeOf(place, name), sameAsAlias);
    if (isChange) changes.set(field.key, value);
    yield* patchAttribute(field, value, own(shown, name), holder, placeOf(place, name), edit);
  }
  for (const field of fields.values()) {
    const current = own(shown, field.name);
    // An omitted field has no pointer of its own, so its errors point at the parent.
    const at = { pointer: place.pointer, name: placeOf(place, field.name).name };
    if (current !== undefined && !given.has(field.key) && resets(field))
      yield* resetAttribute(field, current, holder, at, edit);
  }
}
