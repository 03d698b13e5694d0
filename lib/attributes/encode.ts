/**
 * Encodes stored values as JSON. Only the fields in the catalog are output, whatever else a document holds.
 *
 * Throughout, `shown` is a value after getters and `toJSON`, and `stored` is the raw value. In a lean read
 * they are the same object.
 */
import { entriesOf, isHollow, isList, isPlainObject, own, toJson } from '../bson/json.js';
import { keyText } from '../bson/scalars.js';
import type { Json, JsonObject, Values } from '../bson/types.js';
import { variantOf } from '../catalog/paths.js';
import type { Attribute, Shape } from '../catalog/types.js';
import type { FieldVisibility } from '../catalog/visibility.js';
import { typeInternals } from '../mongoose/schema.js';

const nothing: Values = Object.freeze({});

function encodeScalar(
  shape: Extract<Shape, { kind: 'scalar' }>,
  shown: unknown,
  stored: unknown,
): Json | undefined {
  const encoded = shape.scalar.encode(shown);
  if (encoded !== undefined) return encoded;
  // Output a populated reference as its id, because the referenced document has access rules of its own.
  const { ref, refPath } = typeInternals(shape.schemaType).options;
  if ((ref ?? refPath) && isPlainObject(shown)) return stored === undefined ? undefined : keyText(stored);
  if (!Object.is(shown, stored)) return toJson(shown);
  try {
    // Cast a stored value of the wrong type as hydration would, so that lean and hydrated reads agree.
    return shape.scalar.encode(typeInternals(shape.schemaType).cast(stored, undefined, true));
  } catch {
    return undefined;
  }
}

function encodeItems(item: Shape, shown: unknown[], stored: unknown, canRead: FieldVisibility): Json[] {
  const originals = isList(stored) ? stored : [];
  // A transform may drop or reorder items.
  let byId: Map<string, unknown> | undefined;
  const originalOf = (value: unknown, index: number): unknown => {
    const atIndex = originals[index];
    if (shown === stored || !isPlainObject(value)) return atIndex;
    const id = value._id ?? value.id;
    if (id === undefined || (isPlainObject(atIndex) && keyText(atIndex._id) === keyText(id))) return atIndex;
    // In reverse, so that the first item with an id is the one that stays.
    byId ??= new Map(
      originals
        .filter(isPlainObject)
        .map((each) => [keyText(each._id), each] as const)
        .reverse(),
    );
    return byId.get(keyText(id)) ?? atIndex;
  };
  return Array.from(
    shown,
    (value, index) => encodeValue(item, value, originalOf(value, index), canRead) ?? null,
  );
}

/** The option of a union that a stored value, or a JSON array or object, belongs to. */
export function optionFor(options: Shape[], value: unknown): Shape | undefined {
  const kinds = isList(value)
    ? ['array', 'mixed']
    : entriesOf(value)
      ? ['object', 'map', 'mixed']
      : ['mixed'];
  return (
    options.find((option) => option.kind === 'scalar' && option.scalar.encode(value) !== undefined) ??
    options.find((option) => kinds.includes(option.kind))
  );
}

/** Gives `undefined` for a stored value that cannot be read as its type. */
function encodeValue(
  shape: Shape,
  shown: unknown,
  stored: unknown,
  canRead: FieldVisibility,
): Json | undefined {
  if (shown === null || shown === undefined) return null;
  if (shape.kind === 'scalar') return encodeScalar(shape, shown, stored);
  // A getter or transform may have turned a whole value into, say, a string.
  if (!Object.is(shown, stored) && typeof shown !== 'object') return toJson(shown);

  switch (shape.kind) {
    case 'mixed':
      return toJson(shown);
    case 'array':
      if (isList(shown)) return encodeItems(shape.item, shown, stored, canRead);
      return encodeValue(shape.item, shown, stored, canRead) === undefined
        ? undefined
        : encodeItems(shape.item, [shown], [stored], canRead);
    case 'map': {
      // Mongoose also runs the getter of a map's values on the literal path `$*`, which adds that key to the
      // output.
      const originals = new Map(entriesOf(stored));
      const entries = entriesOf(shown)
        ?.filter(([key]) => key !== '$*')
        .map(([key, value]): [string, Json] => [
          key,
          encodeValue(shape.value, value, originals.get(key), canRead) ?? null,
        ]);
      return entries && Object.fromEntries(entries);
    }
    case 'union': {
      const option = optionFor(shape.options, shown);
      if (option) return encodeValue(option, shown, stored, canRead);
      if (isList(shown) || isPlainObject(shown)) return undefined;
      const readings = shape.options.map((each) =>
        each.kind === 'scalar' ? encodeScalar(each, shown, stored) : undefined,
      );
      return readings.find((reading) => reading !== undefined);
    }
    case 'object': {
      if (!isPlainObject(shown)) return undefined;
      const original = isPlainObject(stored) ? stored : nothing;
      return encodeAttributes(
        variantOf(shape, shape.variants && original === nothing ? shown : original).fields.values(),
        shown,
        original,
        canRead,
      );
    }
  }
}

/**
 * The JSON for a path with no stored value. Only a constant default is used: `Date.now` would differ between
 * two reads.
 */
export function absentValue({ shape, fallback }: Attribute, canRead: FieldVisibility): Json {
  if (shape.kind === 'object' && !shape.subdocument)
    return encodeAttributes(shape.fields.values(), nothing, nothing, canRead);
  const constant = fallback === undefined ? undefined : encodeValue(shape, fallback, fallback, canRead);
  if (constant !== undefined) return constant;
  return shape.kind === 'array' ? [] : null;
}

/** Gives `undefined` for a field that `toJSON` removed from this document. */
function encodeAttribute(
  field: Attribute,
  shownIn: Values,
  storedIn: Values,
  canRead: FieldVisibility,
): Json | undefined {
  const { key, shape } = field;
  // The fast path, for a lean scalar of the right type. It can skip `own`, because no inherited property
  // encodes as a scalar.
  const plain =
    shownIn === storedIn && shape.kind === 'scalar' ? shape.scalar.encode(storedIn[key]) : undefined;
  if (plain !== undefined) return plain;
  const stored = own(storedIn, key);
  // A transform that renames `_id` to `id` has not hidden it.
  const shown =
    shownIn === storedIn ? stored : key === '_id' ? (shownIn._id ?? shownIn.id) : own(shownIn, key);

  if (shown === undefined) {
    const removed = field.conditional || (!isHollow(stored) && !field.computed);
    return removed && shownIn !== storedIn ? undefined : absentValue(field, canRead);
  }
  // Hydration generates a new `_id` for a subdocument that is stored without one, so its `id` virtual is
  // output as null.
  if (field.computed) return key === 'id' && storedIn._id === undefined ? null : toJson(shown);
  const nested = shape.kind === 'object' && !shape.subdocument;
  // Hydration fills in function defaults, which are not stored.
  if (stored === undefined && !nested && !(field.altered && field.fallback !== undefined))
    return absentValue(field, canRead);
  const value = encodeValue(shape, shown, stored, canRead);
  return value === undefined || (value === null && nested) ? absentValue(field, canRead) : value;
}

export function encodeAttributes(
  fields: Iterable<Attribute>,
  shown: Values,
  stored: Values,
  canRead: FieldVisibility,
): JsonObject {
  const result: JsonObject = {};
  for (const field of fields) {
    const value = canRead(field) ? encodeAttribute(field, shown, stored, canRead) : undefined;
    if (value !== undefined) result[field.name] = value;
  }
  return result;
}
