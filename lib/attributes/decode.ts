/**
 * Decodes a client's JSON into values for a model. Types are checked here, because Mongoose's casts are too
 * lenient.
 */
import { isDeepStrictEqual } from 'node:util';
import { isJsonObject, own } from '../bson/json.js';
import { isExactNumber, keyText } from '../bson/scalars.js';
import type { Json, JsonObject, Values } from '../bson/types.js';
import { variantOf } from '../catalog/paths.js';
import type { Attribute, ObjectShape, Shape } from '../catalog/types.js';
import { hasDefault, typeInternals } from '../mongoose/schema.js';
import { itemIdOf, normalizedId } from './array-items.js';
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
import { absentValue } from './encode.js';
import { isUnchanged } from './unchanged.js';

export const sameAsAlias = 'the same as the other name for this field, or left out';

// Mongoose silently drops the first three keys. An object with one of the others would be mistaken for a BSON
// value or a Mongoose object.
const reservedKey = /^(__proto__|constructor|prototype|_bsontype|toBSON|\$__.*|\$?isMongoose.*)$|\0/s;

export function checkKey(key: string, inMap: boolean, place: RequestPlace, edit: Edit): boolean {
  const fits = !reservedKey.test(key) && key.isWellFormed() && !(inMap && /^\$|\.|^$/.test(key));
  if (!fits)
    reject(
      edit,
      place,
      `under another key: this one ${inMap ? 'is empty, has a dot, starts with $ or ' : ''}is reserved`,
    );
  return fits;
}

/**
 * Rejects whatever in a Mixed value could not be stored exactly. Keys that start with `$` are allowed, as
 * data.
 */
function checkJson(input: Json, place: RequestPlace, edit: Edit): void {
  if (typeof input === 'number' && !isExactNumber(input))
    reject(edit, place, 'a number that JSON carries exactly; send a longer one as a string');
  if (typeof input === 'string' && !input.isWellFormed()) reject(edit, place, 'a string of valid Unicode');
  if (typeof input !== 'object' || input === null) return;
  for (const [key, item] of Object.entries(input)) {
    const isPlain = typeof item === 'boolean' || item === null || Number.isSafeInteger(item);
    if (!Array.isArray(input)) checkKey(key, false, placeOf(place, key), edit);
    if (!isPlain) checkJson(item, placeOf(place, key), edit);
  }
}

export function acceptedForm(shape: Shape): string {
  if (shape.kind === 'scalar') return shape.scalar.accepts;
  if (shape.kind === 'union') return shape.options.map(acceptedForm).join(', or ');
  return shape.kind === 'array' ? 'an array' : 'an object';
}

/**
 * The option of a union that decodes `input`: a scalar that encodes back to the same JSON, or else the first
 * option that accepts it.
 */
export function optionForInput(options: Shape[], input: Json): Shape | undefined {
  const kinds = Array.isArray(input) ? ['array'] : isJsonObject(input) ? ['object', 'map'] : [];
  const scalars = options.flatMap((option) =>
    option.kind === 'scalar' && option.scalar.decode(input) !== undefined ? option : [],
  );
  return (
    scalars.find(({ scalar }) => scalar.encode(scalar.decode(input)) === input) ??
    options.find(({ kind }) => kinds.includes(kind) || kind === 'mixed') ??
    scalars[0]
  );
}

function decodeObject(
  shape: ObjectShape,
  input: JsonObject,
  place: RequestPlace,
  edit: Edit,
): Values | undefined {
  const kind = shape.variants && (own(input, shape.variants.key) ?? null);
  if (shape.variants && kind !== null && !shape.variants.shapes.has(keyText(kind))) {
    reject(
      edit,
      placeOf(place, shape.variants.key),
      `one of ${[...shape.variants.shapes.keys()].join(', ')}`,
    );
    return undefined;
  }
  if (shape.subdocument) edit.spend(1, place);
  const values = decodeAttributes(variantOf(shape, input).fields, input, place, edit);
  if (shape.variants && kind === null) Reflect.deleteProperty(values, shape.variants.key);
  return values;
}

/** For an invalid value, adds an error to `edit.errors` and returns `undefined`. */
export function decodeValue(shape: Shape, input: Json, place: RequestPlace, edit: Edit): unknown {
  if (input === null) return null;
  switch (shape.kind) {
    case 'scalar': {
      const value = shape.scalar.decode(input);
      if (value !== undefined) return value;
      break;
    }
    case 'mixed': {
      const known = edit.errors.length;
      checkJson(input, place, edit);
      // Clone it: Mongoose and hooks mutate the value, and a retry decodes the same request body again.
      return edit.errors.length === known ? structuredClone(input) : undefined;
    }
    case 'array':
      if (!Array.isArray(input)) break;
      if (shape.item.kind === 'object') checkItemIds(shape.item, input, place, edit);
      return input.map((item, index) => decodeValue(shape.item, item, placeOf(place, index), edit));
    case 'map': {
      if (!isJsonObject(input)) break;
      edit.spend(Object.keys(input).length, place);
      const entries = Object.entries(input).filter(([key]) => checkKey(key, true, placeOf(place, key), edit));
      return Object.fromEntries(
        entries.map(([key, item]) => [key, decodeValue(shape.value, item, placeOf(place, key), edit)]),
      );
    }
    case 'union': {
      const option = optionForInput(shape.options, input);
      if (option) return decodeValue(option, input, place, edit);
      break;
    }
    case 'object':
      if (isJsonObject(input)) return decodeObject(shape, input, place, edit);
  }
  reject(edit, place, acceptedForm(shape));
  return undefined;
}

/**
 * Rejects duplicate `_id`s in an array, because later updates match items by `_id`. Duplicates that are
 * already in `stored` are allowed.
 */
export function checkItemIds(
  shape: ObjectShape,
  items: Json[],
  place: RequestPlace,
  edit: Edit,
  stored: Json[] = [],
): void {
  const idsOf = (list: Json[]): (string | null)[] =>
    list.map((item) => (itemIdOf(item) === null ? null : normalizedId(shape, item)));
  const allowance = new Map<string | null, number>();
  for (const id of idsOf(stored)) allowance.set(id, (allowance.get(id) ?? 0) + 1);
  for (const [index, id] of idsOf(items).entries()) {
    const left = allowance.get(id) ?? 1;
    if (id !== null && left <= 0)
      reject(edit, placeOf(placeOf(place, index), '_id'), 'different from the ids of the other items');
    allowance.set(id, left - 1);
  }
}

/**
 * Whether a null for a new document is omitted instead of set. A missing value reads as null anyway, and
 * custom setters and validators, which Mongoose skips for a missing value, may not expect null.
 */
function isNullAbsent({ unset, schemaType }: Attribute): boolean {
  if (unset ?? false) return true;
  if (!schemaType || hasDefault(schemaType) || schemaType.instance === 'Array') return false;
  const { options, validators } = typeInternals(schemaType);
  return options.set !== undefined || validators.some(({ type }) => type === 'user defined');
}

/**
 * Decodes the values of a new document or subdocument. `placeFor` overrides the error pointer of a field that
 * is elsewhere in the request body.
 */
export function decodeAttributes(
  fields: Map<string, Attribute>,
  input: JsonObject,
  parent: RequestPlace,
  edit: Edit,
  placeFor = (name: string): RequestPlace => placeOf(parent, name),
): Values {
  const values: Values = {};
  for (const [name, given] of membersOf(input, fields)) {
    const field = fieldNamed(fields, name, parent, edit);
    const { key, shape } = field;
    if (field.mode === 'managed') continue;
    if (!isWritable(field, true, edit)) {
      const harmless =
        given === null ||
        (field.readable && isUnchanged(shape, given, absentValue(field, edit.canRead), edit.canRead));
      if (!harmless) throwReadOnly(field, placeFor(name));
      continue;
    }
    // Null is ignored for these fields. `key in values` means that an alias has already set the path.
    const cannotBeNull =
      key === '_id' ||
      key in values ||
      field.computed !== undefined ||
      isNullAbsent(field) ||
      (shape.kind === 'object' && !shape.subdocument);
    const value =
      given === null && cannotBeNull ? undefined : decodeValue(shape, given, placeFor(name), edit);
    if (value === undefined) continue;
    if ((values[key] ?? null) !== null && !isDeepStrictEqual(values[key], value))
      reject(edit, placeFor(name), sameAsAlias);
    values[key] = value;
  }
  return values;
}
