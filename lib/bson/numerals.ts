/** Adds numbers by their decimal digits, as JSON shows them: 0.1 and 0.2 make 0.3. */
import {
  addDecimals,
  compareDecimals,
  decimalText,
  magnitudeOf,
  parseDecimal,
  precision,
  type Decimal,
} from './decimal.js';
import { toJson } from './json.js';
import type { Json, Scalar, ScalarName } from './types.js';

const numeric = new Set<ScalarName>(['Number', 'Double', 'Int32', 'BigInt', 'Decimal128']);

export function isNumeric({ name }: Scalar): boolean {
  return numeric.has(name);
}

function decimalOf(value: unknown): Decimal | undefined {
  const json = toJson(value);
  return typeof json === 'number' || typeof json === 'string' ? parseDecimal(String(json)) : undefined;
}

function isEqual(one: Decimal | undefined, other: Decimal | undefined): boolean {
  return one !== undefined && other !== undefined && compareDecimals(one, other) === 0;
}

/** Whether both are finite numbers, of any BSON type or as text, with the same value. */
export function isSameNumber(one: unknown, other: unknown): boolean {
  return isEqual(decimalOf(one), decimalOf(other));
}

function inputFor({ name }: Scalar, sum: Decimal): Json {
  if (name === 'BigInt') return decimalText(sum);
  // No type holds more than 34 digits. Unless the rest are zeros, the caller finds the result inexact.
  const excess = Math.max(0, magnitudeOf(sum) - sum.exponent - precision);
  const text = `${sum.digits / 10n ** BigInt(excess)}e${sum.exponent + excess}`;
  return name === 'Decimal128' ? text : Number(text);
}

/**
 * The sum of two values of a numeric type, in that type's JSON form, or `undefined` if the type cannot hold it
 * exactly. A Decimal128 keeps its decimal places: "19.90" and "0.1" make "20.00".
 */
export function exactSum(scalar: Scalar, one: Json, other: Json): Json | undefined {
  const [first, second] = [decimalOf(one), decimalOf(other)];
  if (!first || !second) return undefined;
  const sum = addDecimals(first, second);
  const result = scalar.encode(scalar.decode(inputFor(scalar, sum)));
  return isEqual(decimalOf(result), sum) ? result : undefined;
}
