/** Detects the values that a client sends back unchanged. */
import { isDeepStrictEqual } from 'node:util';
import { isJsonObject, own } from '../bson/json.js';
import type { Json, JsonObject } from '../bson/types.js';
import { variantOf } from '../catalog/paths.js';
import type { ObjectShape, Shape } from '../catalog/types.js';
import type { FieldVisibility } from '../catalog/visibility.js';
import { absentValue } from './encode.js';

function isSameObject(
  shape: ObjectShape,
  input: JsonObject,
  shown: JsonObject,
  canRead: FieldVisibility,
): boolean {
  const { fields } = variantOf(shape, shown);
  return [...new Set([...Object.keys(input), ...Object.keys(shown)])].every((name) => {
    const field = fields.get(name);
    const [given, current] = [own(input, name), own(shown, name)];
    if (!field) return name.startsWith('@');
    if (!canRead(field)) return false;
    if (field.mode === 'managed') return true;
    if (current === undefined) return given === null;
    if (given !== undefined) return isUnchanged(field.shape, given, current, canRead);
    return field.mode !== 'editable' || isDeepStrictEqual(current, absentValue(field, canRead));
  });
}

/**
 * Whether `input` equals `shown`, the JSON that the caller reads. Scalars are compared after decoding, so
 * "2026-03-04" equals "2026-03-04T00:00:00.000Z".
 */
export function isUnchanged(shape: Shape, input: Json, shown: Json, canRead: FieldVisibility): boolean {
  if (input === shown) return true;
  if (input === null || shown === null) return false;
  if (shape.kind === 'scalar' && typeof input !== 'object') {
    const value = shape.scalar.decode(input);
    return value !== undefined && shape.scalar.encode(value) === shown;
  }
  if (shape.kind === 'array' && Array.isArray(input) && Array.isArray(shown)) {
    return (
      input.length === shown.length &&
      input.every((item, index) => isUnchanged(shape.item, item, shown[index] ?? null, canRead))
    );
  }
  if (shape.kind === 'object' && isJsonObject(input) && isJsonObject(shown))
    return isSameObject(shape, input, shown, canRead);
  return isDeepStrictEqual(input, shown);
}
