/**
 * Finds a part of a resource by its dotted name, such as `stats.views` or `lines`, and builds the attributes of the
 * PATCH that gives the part a new value.
 */
import { isJsonObject, isPlainObject, own } from '../bson/json.js';
import type { Json, JsonObject, Values } from '../bson/types.js';
import { variantOf } from '../catalog/paths.js';
import type { Attribute, Shape } from '../catalog/types.js';
import { unknownFieldOf } from '../catalog/unknown-field.js';
import { isKnown, visibleNames, type FieldVisibility } from '../catalog/visibility.js';
import { apiError, quote, type JsonApiError } from '../errors.js';
import { throwReadOnly, type RequestPlace } from './edit.js';
import { absentValue } from './encode.js';

/** The forms of the document that an operation changes. */
export interface PartSource {
  fields: Map<string, Attribute>;
  canRead: FieldVisibility;
  /** The attributes that the caller reads. */
  shown: JsonObject;
  /** The same attributes without getters and transforms. */
  unmasked: JsonObject;
  /** The values as MongoDB has them, before any cast. */
  stored: Values;
  /** Refuses a field that is masked on any document. Otherwise a success would confirm that a mask is the value. */
  strict: boolean;
}

export interface Part {
  shape: Shape;
  /** Its path in MongoDB. */
  keys: string[];
  /** What the caller reads. Inside a missing subdocument, it is the path's default. */
  shown: Json;
  unmasked: Json;
  stored: unknown;
}

export function maskedPart({ name, pointer }: RequestPlace): JsonApiError {
  const detail = `${quote(name)} is not shown as it is stored, so it cannot be changed in part. Send its new value in an update.`;
  return apiError('read_only_field', detail, { pointer });
}

/** `expected` is what the schema says, such as "an array". */
export function unreadablePart({ name, pointer }: RequestPlace, expected: string): JsonApiError {
  const detail = `What is stored at ${quote(name)} cannot be read exactly as ${expected}. Replace it with an update first.`;
  return apiError('invalid_value', detail, { pointer }, { field: name });
}

export function wrongPart({ name, pointer }: RequestPlace, reason: string): JsonApiError {
  return apiError('invalid_document', `${quote(name)} ${reason}.`, { pointer });
}

const memberOf = (holder: Json, name: string, absent: Json | undefined): Json | undefined =>
  isJsonObject(holder) ? own(holder, name) : absent;

const storedAt = ({ stored }: Part, key: string): unknown =>
  isPlainObject(stored) ? own(stored, key) : undefined;

function stepIntoMap(map: Part, shape: Shape, key: string): Part {
  return {
    shape,
    keys: [...map.keys, key],
    shown: memberOf(map.shown, key, null) ?? null,
    unmasked: memberOf(map.unmasked, key, null) ?? null,
    stored: storedAt(map, key),
  };
}

function stepToField(source: PartSource, holder: Part, field: Attribute, place: RequestPlace): Part {
  const { canRead, strict } = source;
  if (field.mode === 'managed' || field.computed) throwReadOnly({ mode: 'readOnly' }, place);
  if (!field.readable) {
    const detail = `${quote(place.name)} is write-only, so it cannot be changed in part. Send its new value in an update.`;
    throw apiError('read_only_field', detail, { pointer: place.pointer });
  }
  const absent = absentValue(field, canRead);
  const shown = memberOf(holder.shown, field.name, absent);
  if (shown === undefined || (strict && field.altered)) throw maskedPart(place);
  return {
    shape: field.shape,
    keys: [...holder.keys, field.key],
    shown,
    unmasked: memberOf(holder.unmasked, field.name, absent) ?? null,
    stored: storedAt(holder, field.key),
  };
}

/** Follows a name through nested objects, subdocuments and maps. Each error points at `pointer`. */
export function findPart(source: PartSource, names: string[], pointer: string): Part {
  const { fields, canRead, shown, unmasked, stored } = source;
  let part: Part = {
    shape: { kind: 'object', fields, subdocument: false },
    keys: [],
    shown,
    unmasked,
    stored,
  };
  let place: RequestPlace = { pointer, name: '' };
  for (const name of names) {
    const { shape } = part;
    if (shape.kind !== 'object' && shape.kind !== 'map')
      throw wrongPart(place, 'is not a nested object, a subdocument or a map, so a path cannot lead into it');
    if (isJsonObject(part.shown) !== isJsonObject(part.unmasked)) throw maskedPart(place);
    if ((part.stored ?? null) !== null && !isPlainObject(part.stored))
      throw unreadablePart(place, 'an object');

    const owner = place.name;
    place = { pointer, name: owner ? `${owner}.${name}` : name };
    if (shape.kind === 'map') {
      part = stepIntoMap(part, shape.value, name);
      continue;
    }
    const inner = variantOf(shape, isJsonObject(part.unmasked) ? part.unmasked : {}).fields;
    const field = inner.get(name);
    if (!field || !isKnown(field, canRead)) {
      const known = visibleNames(inner.values(), canRead);
      throw unknownFieldOf(owner ? quote(owner) : 'The resource', name, known, { pointer });
    }
    part = stepToField(source, part, field, place);
  }
  return part;
}

/** Not an assignment, since the key of a map may be `__proto__`. */
function define(holder: JsonObject, name: string, value: Json): void {
  Object.defineProperty(holder, name, { value, enumerable: true, writable: true, configurable: true });
}

/** The top-level attributes that hold the given parts: as `shown`, but for the new values of those parts. */
export function withParts(shown: JsonObject, parts: { names: string[]; value: Json }[]): JsonObject {
  const attributes: JsonObject = {};
  for (const { names, value } of parts) {
    let holder = attributes;
    let read: Json | undefined = shown;
    for (const name of names.slice(0, -1)) {
      read = isJsonObject(read) ? own(read, name) : undefined;
      const next = own(holder, name);
      const copy = isJsonObject(next) && next !== read ? next : { ...(isJsonObject(read) && read) };
      define(holder, name, copy);
      holder = copy;
    }
    define(holder, names.at(-1) ?? '', value);
  }
  return attributes;
}
