/** Works out the new value of a number that an operation increments. */
import { isDeepStrictEqual } from 'node:util';
import { toJson } from '../bson/json.js';
import { exactSum, isNumeric, isSameNumber } from '../bson/numerals.js';
import type { Json } from '../bson/types.js';
import { apiError, quote } from '../errors.js';
import type { RequestPlace } from './edit.js';
import { maskedPart, unreadablePart, wrongPart, type Part } from './parts.js';

/**
 * It adds to what the caller reads, so a missing value counts as its default, and null as 0. `initHooks` says that
 * the model has `init` hooks, which may turn a valid stored number into another.
 */
export function incremented(part: Part, by: Json, place: RequestPlace, initHooks: boolean): Json {
  const { shape, shown, stored } = part;
  const { name, pointer } = place;
  if (shape.kind !== 'scalar' || !isNumeric(shape.scalar)) {
    const hasParts = shape.kind === 'object' || shape.kind === 'map';
    const hint = hasParts ? `. Name a number inside it with a dot, as in ${quote(`${name}.count`)}` : '';
    throw wrongPart(place, `is not a Number, Double, Int32, BigInt or Decimal128${hint}`);
  }
  if (!isDeepStrictEqual(shown, part.unmasked)) throw maskedPart(place);

  const { scalar } = shape;
  const invalid = (detail: string): Error => apiError('invalid_value', detail, { pointer }, { field: name });
  const amount = scalar.encode(scalar.decode(by));
  if (amount === undefined) throw invalid(`The amount to add to ${quote(name)} must be ${scalar.accepts}.`);
  const isConverted = initHooks && scalar.decode(toJson(stored)) !== undefined;
  if ((stored ?? null) !== null && !isSameNumber(shown, stored) && !isConverted)
    throw unreadablePart(place, `the type ${scalar.name}`);

  const sum = exactSum(scalar, shown ?? 0, amount);
  if (sum !== undefined) return sum;
  throw invalid(
    `The type ${scalar.name} cannot hold the new value of ${quote(name)} exactly. It holds ${scalar.accepts}.`,
  );
}
