/**
 * Finds protected parts: the parts of a stored value that the caller cannot read or write. No update may lose
 * them.
 */
import { entriesOf, isJsonObject, isList, isPlainObject, own, toJson } from '../bson/json.js';
import type { Json, JsonObject } from '../bson/types.js';
import { variantOf } from '../catalog/paths.js';
import type { Shape } from '../catalog/types.js';
import { apiError, quote } from '../errors.js';
import { isWritable, type Edit, type RequestPlace } from './edit.js';
import { optionFor } from './encode.js';

/** Whether a transform leaves out or masks something in a Mixed value. */
function hidesParts(stored: Json, shown: Json | undefined): boolean {
  if (typeof stored !== 'object' || stored === null || typeof shown !== 'object' || shown === null)
    return stored !== shown;
  return Object.entries(stored).some(([key, part]) => hidesParts(part, own(shown as JsonObject, key)));
}

/**
 * Whether replacing a stored value would lose parts that the caller cannot send back. A client may clear a
 * Mixed value even if a transform hides parts of it, so those parts count only when `inMixed` is set.
 */
export function holdsProtected(
  shape: Shape,
  stored: unknown,
  shown: Json | undefined,
  edit: Edit,
  inMixed = false,
): boolean {
  if (shape.kind === 'mixed') return inMixed && !shape.custom && hidesParts(toJson(stored), shown);
  if (shape.kind === 'union') {
    const option = optionFor(shape.options, stored);
    return option !== undefined && holdsProtected(option, stored, shown, edit, inMixed);
  }
  const part = (key: string | number): Json | undefined =>
    typeof shown === 'object' && shown ? own(shown as JsonObject, String(key)) : undefined;
  if (shape.kind === 'array')
    return (
      isList(stored) &&
      stored.some((item, index) => holdsProtected(shape.item, item, part(index), edit, inMixed))
    );
  if (shape.kind === 'map')
    return (entriesOf(stored) ?? []).some(([key, item]) =>
      holdsProtected(shape.value, item, part(key), edit, inMixed),
    );
  if (shape.kind !== 'object' || !isPlainObject(stored)) return false;

  const { fields } = variantOf(shape, stored);
  return Object.entries(stored).some(([key, value]) => {
    const field = fields.get(key);
    const isEmpty = value === null || (isList(value) && value.length === 0) || entriesOf(value)?.length === 0;
    if (key === '_id' || isEmpty || field?.mode === 'managed') return false;
    if (
      !field ||
      !edit.canRead(field) ||
      !isWritable(field, false, edit) ||
      (isJsonObject(shown) && part(key) === undefined)
    )
      return true;
    return holdsProtected(field.shape, value, part(key), edit, inMixed);
  });
}

export function throwProtected({ pointer, name }: RequestPlace, advice: string): never {
  throw apiError(
    'read_only_field',
    `${quote(name)} holds parts that you cannot see or write, which this change would lose. ${advice}`,
    { pointer },
  );
}
