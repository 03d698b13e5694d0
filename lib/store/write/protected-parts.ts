/** The parts of a stored value that a caller cannot see or write, which no change of theirs may lose. */
import { optionFor, variantOf } from '../../catalog/encode.js';
import { entriesOf, isJsonObject, isList, isPlainObject, own } from '../../catalog/json.js';
import type { Json, JsonObject, Shape } from '../../catalog/types.js';
import { quote, refusal } from '../../errors.js';
import { isOpen, type Edit, type Place } from './edit.js';

/**
 * Whether a stored value has parts that the caller could not send back, and so would lose by replacing it.
 */
export function holdsProtected(shape: Shape, stored: unknown, shown: Json | undefined, edit: Edit): boolean {
  if (shape.kind === 'union') {
    const option = optionFor(shape.options, stored);
    return option !== undefined && holdsProtected(option, stored, shown, edit);
  }
  const part = (key: string | number): Json | undefined =>
    typeof shown === 'object' && shown ? own(shown as JsonObject, String(key)) : undefined;
  if (shape.kind === 'array')
    return (
      isList(stored) && stored.some((item, index) => holdsProtected(shape.item, item, part(index), edit))
    );
  if (shape.kind === 'map')
    return (entriesOf(stored) ?? []).some(([key, item]) =>
      holdsProtected(shape.value, item, part(key), edit),
    );
  if (shape.kind !== 'object' || !isPlainObject(stored)) return false;

  const { fields } = variantOf(shape, stored);
  return Object.entries(stored).some(([key, value]) => {
    const field = fields.get(key);
    const isEmpty = value === null || (isList(value) && value.length === 0) || entriesOf(value)?.length === 0;
    if (key === '_id' || isEmpty || field?.mode === 'managed') return false;
    if (
      !field ||
      !edit.sees(field) ||
      !isOpen(field, false, edit) ||
      (isJsonObject(shown) && part(key) === undefined)
    )
      return true;
    return holdsProtected(field.shape, value, part(key), edit);
  });
}

export function refuseReplacing({ pointer, name }: Place, advice: string): never {
  throw refusal(
    'read_only_field',
    `${quote(name)} holds parts that you cannot see or write, which this change would lose. ${advice}`,
    { pointer },
  );
}
