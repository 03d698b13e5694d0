/**
 * Changes a stored document to a client's values. It sets only what differs from what the client reads, and
 * sets it in place, so that masked values, hidden parts and keys that the schema lacks stay as they are.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Document } from 'mongoose';
import { absentValue, optionFor, variantOf } from '../../catalog/encode.js';
import {
  defaultOf,
  isDocument,
  itemsOf,
  reindex,
  restoreItems,
  storedValue,
  storedValues,
  typeChain,
  typeInternals,
} from '../../catalog/internals.js';
import { entriesOf, isJsonObject, isList, isPlainObject, own, valueAt } from '../../catalog/json.js';
import type { Field, Json, JsonObject, ObjectShape, Shape } from '../../catalog/types.js';
import { idOf, matchById, matchByValue, straysFromMask, type Current } from './array-items.js';
import { isEcho } from './echo.js';
import {
  fieldNamed,
  isOpen,
  membersOf,
  placeOf,
  refuseChange,
  reject,
  type Edit,
  type Place,
} from './edit.js';
import { checkItemIds, checkKey, formOf, newValue, optionForInput, sameAsAlias } from './new-values.js';
import { holdsProtected, refuseReplacing } from './protected-parts.js';

/** The document or subdocument that fields are set on, and the nested path within it. */
export interface Holder {
  document: Document;
  prefix: string;
}

/** The value needs no setting: it is the same, or was changed in place. */
const kept = Symbol('kept');

/** For an array of scalars that is set anew: the stored values that stay, by their new positions. */
const keptItems = new WeakMap<object, Map<number, unknown>>();

/** Free-form data is replaced whole, but a part that is sent back keeps its stored type, such as Date. */
function mergeMixed(shape: Shape, input: Json, { shown, live }: Current, place: Place, edit: Edit): unknown {
  if (shown !== undefined && isEcho(shape, input, shown, edit.sees)) return live;
  if (Array.isArray(input) && Array.isArray(shown) && isList(live)) {
    return input.map((item, index) =>
      mergeMixed(shape, item, { shown: shown[index], live: live[index] }, placeOf(place, index), edit),
    );
  }
  if (!isJsonObject(input) || !isJsonObject(shown) || !isPlainObject(live))
    return newValue(shape, input, place, edit);
  const unseen = Object.entries(live).filter(([key]) => !Object.hasOwn(shown, key));
  const given = Object.entries(input)
    .filter(([key]) => Object.hasOwn(shown, key) || checkKey(key, false, placeOf(place, key), edit))
    .map(([key, item]): [string, unknown] => [
      key,
      mergeMixed(shape, item, { shown: own(shown, key), live: own(live, key) }, placeOf(place, key), edit),
    ]);
  return Object.fromEntries([...unseen, ...given]);
}

function reviseSubdocument(
  shape: ObjectShape,
  input: Json,
  { shown, live }: Current,
  place: Place,
  edit: Edit,
): unknown {
  if (!isDocument(live) || shown === null || (input !== null && !isJsonObject(input)))
    return newValue(shape, input, place, edit);
  const stored = storedValue(live) as JsonObject;
  const variant = variantOf(shape, stored);
  const changesKind =
    input !== null &&
    shape.variants !== undefined &&
    shape.variants.key in input &&
    variantOf(shape, input) !== variant;
  if (input === null || changesKind) {
    if (!holdsProtected(shape, stored, shown, edit)) return newValue(shape, input, place, edit);
    if (changesKind) refuseReplacing(place, 'Its kind has to stay.');
  }
  const identity = ['_id', shape.variants?.key];
  const holder = { document: live, prefix: '' };
  reviseFields(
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

function reviseMap(
  shape: Extract<Shape, { kind: 'map' }>,
  input: Json,
  current: Current,
  place: Place,
  edit: Edit,
): unknown {
  const { value } = shape;
  const { shown } = current;
  if (!(current.live instanceof Map) || !isJsonObject(input) || !isJsonObject(shown))
    return newValue(shape, input, place, edit);
  // Mongoose would save a change to a map in an array or map under the wrong path, and MongoDB takes
  // quadratic time over an update of many single keys. Such a map is changed in a copy, and set whole.
  const isCopy =
    current.isItem ??
    (value.kind === 'map' ||
      (value.kind !== 'object' && Object.keys(input).length + current.live.size > 500));
  const live = (isCopy ? new Map(current.live) : current.live) as Map<string, unknown>;
  const stored = new Map(entriesOf(live));
  for (const key of Object.keys(shown).filter((each) => !Object.hasOwn(input, each))) {
    live.delete(key);
    edit.changed = true;
  }
  for (const [key, item] of Object.entries(input)) {
    const at = placeOf(place, key);
    const next = stored.has(key)
      ? revise(value, item, { shown: own(shown, key), live: stored.get(key), isItem: true }, at, edit)
      : newValue(value, item, at, edit);
    if (next === kept || !checkKey(key, true, at, edit)) continue;
    edit.spend(1, at);
    live.set(key, next);
    edit.changed = true;
  }
  return isCopy ? Object.fromEntries(live) : kept;
}

function reviseArray(
  shape: Extract<Shape, { kind: 'array' }>,
  input: Json,
  current: Current,
  place: Place,
  edit: Edit,
): unknown {
  const { item } = shape;
  if (!isList(current.live) || (input !== null && !Array.isArray(input)))
    return newValue(shape, input, place, edit);
  const live = itemsOf(current.live);
  const shown = Array.isArray(current.shown) ? current.shown : undefined;
  const given = input ?? [];
  const hasIds =
    item.kind === 'object' &&
    item.fields.has('_id') &&
    shown?.every((each) => each === null || idOf(each) !== null);
  if (
    !hasIds &&
    (holdsProtected(shape, storedValue(live), shown, edit) || (shown && shown.length < live.length))
  ) {
    refuseReplacing(place, 'Its items need ids, so that they can be matched.');
  }
  if (shown?.length !== live.length && !hasIds) return newValue(shape, input, place, edit);
  if (!shown) return newValue(shape, input, place, edit);

  if (item.kind === 'object') checkItemIds(item, given, place, edit);
  const { matches, unseen } = hasIds
    ? matchById(item, given, shown, live)
    : { matches: matchByValue(given, shown, live), unseen: [] };
  if (!hasIds && straysFromMask(item, given, matches, shown, live))
    refuseReplacing(place, 'Its items need ids, so that they can be matched.');
  const next = given.map((each, index) => {
    const match = matches[index];
    const value = match
      ? revise(item, each, { ...match, isItem: true }, placeOf(place, index), edit)
      : newValue(item, each, placeOf(place, index), edit);
    return value === kept ? match?.live : value;
  });
  next.push(...unseen);
  if (input === null && next.length === 0) return null;
  if (next.length === live.length && next.every((each, index) => each === live[index])) return kept;
  reindex(next);
  if (item.kind === 'scalar')
    keptItems.set(
      next,
      new Map(
        matches.flatMap((match, index) =>
          match &&
          match.live === next[index] &&
          isEcho(item, given[index] ?? null, match.shown ?? null, edit.sees)
            ? [[index, match.live]]
            : [],
        ),
      ),
    );
  return next;
}

function revise(shape: Shape, input: Json, current: Current, place: Place, edit: Edit): unknown {
  const { shown, live } = current;
  if (shown !== undefined && isEcho(shape, input, shown, edit.sees)) return kept;
  switch (shape.kind) {
    case 'scalar':
      return newValue(shape, input, place, edit);
    case 'mixed':
      return mergeMixed(shape, input, current, place, edit);
    case 'object':
      return reviseSubdocument(shape, input, current, place, edit);
    case 'array':
      return reviseArray(shape, input, current, place, edit);
    case 'map':
      return reviseMap(shape, input, current, place, edit);
    case 'union': {
      const stored = storedValue(live);
      const option = optionFor(shape.options, stored);
      if (option && option === optionForInput(shape.options, input))
        return revise(option, input, current, place, edit);
      if (holdsProtected(shape, stored, shown, edit)) refuseReplacing(place, 'Its kind has to stay.');
      return newValue(shape, input, place, edit);
    }
  }
}

/** Whether a field can be set on a stored document. `immutable` may be a function of the document. */
export function isChangeable(
  field: Pick<Field, 'schemaType'> & Parameters<typeof isOpen>[0],
  document: Document,
  edit: Edit,
): boolean {
  const immutable = field.schemaType && typeInternals(field.schemaType).options.immutable;
  return (
    isOpen(field, false, edit) && !(typeof immutable === 'function' && immutable.call(document, document))
  );
}

function reviseField(
  field: Field,
  input: Json,
  shown: Json | undefined,
  { document, prefix }: Holder,
  place: Place,
  edit: Edit,
): void {
  const { shape, key } = field;
  // A client sends null for a field that this document does not show it.
  const isBlank = input === null && (key === '_id' || (shown === undefined && field.readable));
  if (field.mode === 'managed' || isBlank || (shown !== undefined && isEcho(shape, input, shown, edit.sees)))
    return;
  if (!isChangeable(field, document, edit))
    refuseChange(field.mode === 'editable' && !edit.closed.has(field) ? { mode: 'immutable' } : field, place);

  const path = prefix + key;
  if (shape.kind === 'object' && !shape.subdocument) {
    const holder = { document, prefix: `${path}.` };
    // Old data may have a single value where there is now an object, and MongoDB cannot set a member of that.
    const stored = valueAt(storedValues(document), path);
    if (stored !== undefined && !isPlainObject(stored)) {
      document.set(path, {});
      document.markModified(path);
    }
    if (input === null || isJsonObject(input))
      reviseFields(
        shape.fields,
        input ?? {},
        isJsonObject(shown) ? shown : {},
        holder,
        place,
        edit,
        () => true,
      );
    else reject(edit, place, formOf(shape));
    return;
  }
  const live: unknown =
    field.computed || !field.readable ? undefined : document.get(path, null, { getters: false });
  const inner = { ...edit, changed: false };
  const next = revise(shape, input, { shown, live }, place, inner);
  edit.changed ||= inner.changed;
  // Mongoose skips the setters and validators of a value whose parts were changed in place.
  const types = field.schemaType ? typeChain(field.schemaType) : [];
  if (next === kept && inner.changed && types[0] && typeInternals(types[0]).setters.length)
    document.set(path, live);
  if (next === kept && inner.changed && types.some(({ validators }) => validators.length > 0))
    document.markModified(path);
  if (next === kept || next === undefined) return;
  // Mongoose cannot cast a subdocument over a value of another type.
  if (shape.kind === 'union') document.set(path, undefined);
  document.set(path, next);
  // A setter of the whole array may have moved the items.
  const staying =
    isList(next) && types[0] && typeInternals(types[0]).setters.length === 0 && keptItems.get(next);
  if (staying) restoreItems(document.get(path, null, { getters: false }), staying);
  edit.changed = true;
}

/** Returns a field that was left out of a whole value to its default. */
function resetField(field: Field, shown: Json, holder: Holder, place: Place, edit: Edit): void {
  const { document, prefix } = holder;
  const { shape, key, schemaType } = field;
  if (
    field.computed ||
    !isChangeable(field, document, edit) ||
    isEcho(shape, absentValue(field, edit.sees), shown, edit.sees)
  )
    return;
  const stored = storedValue(document.get(prefix + key, null, { getters: false }));
  if (!schemaType || holdsProtected(shape, stored, shown, edit)) {
    reviseField(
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
export function reviseFields(
  fields: Map<string, Field>,
  input: JsonObject,
  shown: JsonObject,
  holder: Holder,
  place: Place,
  edit: Edit,
  resets: (field: Field) => boolean,
): void {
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
    reviseField(field, value, own(shown, name), holder, placeOf(place, name), edit);
  }
  for (const field of fields.values()) {
    const current = own(shown, field.name);
    // The place of a member that is not in the request is its parent's.
    const at = { pointer: place.pointer, name: placeOf(place, field.name).name };
    if (current !== undefined && !given.has(field.key) && resets(field))
      resetField(field, current, holder, at, edit);
  }
}
