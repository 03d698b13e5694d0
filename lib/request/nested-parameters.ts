/** Reads the parameters that shape an include from nested objects, as an operation's `params` and `serialize` have them. */
import { bsonType, isList, isPlainObject } from '../bson/json.js';
import { keyText } from '../bson/scalars.js';
import { apiError, pointerTo, quote } from '../errors.js';
import type { ErrorSource } from '../spec.js';
import type { ShapeInput } from './include-shapes.js';
import { shapeFamilies, type Parameter, type ShapeFamily } from './query-string.js';

function textOf(value: unknown): string | undefined {
  if (value instanceof Date || bsonType(value)) return keyText(value);
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean'
    ? String(value)
    : undefined;
}

/**
 * `{ includeFilter: { comments: { approved: true } } }` reads as `includeFilter[comments][approved]=true`. With a
 * `pointer`, errors point into that object.
 */
export function shapesInObject(
  given: Partial<Record<ShapeFamily, unknown>>,
  pointer?: string,
): ShapeInput | undefined {
  const pointers = new Map<string, string>();
  const sourceOf = (parameter: string): ErrorSource =>
    pointer === undefined ? { parameter } : { pointer: pointers.get(parameter) ?? pointer };

  const flatten = (name: string, segments: string[], at: string, value: unknown): Parameter[] => {
    pointers.set(name, at);
    const values = (isList(value) ? value : [value]).map(textOf);
    if (values.length && values.every((each) => each !== undefined))
      return [{ name, segments: isList(value) ? [...segments, ''] : segments, values }];
    const members = isList(value) || isPlainObject(value) ? Object.entries(value) : undefined;
    if (!members || (isList(value) && value.length === 0)) {
      const detail = `${quote(name)} takes text, a number, true or false, or a list that has some. To test for null, use exists.`;
      throw apiError('invalid_parameter', detail, sourceOf(name));
    }
    return members
      .filter(([key]) => !key.startsWith('@'))
      .flatMap(([key, member]) => flatten(`${name}[${key}]`, [...segments, key], pointerTo(at, key), member));
  };

  if (shapeFamilies.every((family) => (given[family] ?? null) === null)) return undefined;
  const parametersOf = (family: ShapeFamily): Parameter[] => {
    const value = given[family] ?? [];
    return isList(value) && value.length === 0
      ? []
      : flatten(family, [], `${pointer ?? ''}/${family}`, value);
  };
  const families = Object.fromEntries(shapeFamilies.map((family) => [family, parametersOf(family)]));
  return { families: families as ShapeInput['families'], sourceOf };
}
