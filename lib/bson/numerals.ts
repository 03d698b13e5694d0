/** Adds numbers by their decimal digits, as JSON shows them: 0.1 and 0.2 make 0.3. */
import { toJson } from './json.js';
import type { Json, Scalar, ScalarName } from './types.js';

/** The number `digits` × 10^`exponent`. */
interface Numeral {
  digits: bigint;
  exponent: number;
}

const numeric = new Set<ScalarName>(['Number', 'Double', 'Int32', 'BigInt', 'Decimal128']);

export function isNumeric({ name }: Scalar): boolean {
  return numeric.has(name);
}

// The lengths are bounded, since a stored text may be anything and powers of ten are computed from it.
const pattern = /^([+-]?\d{1,400})(?:\.(\d{1,400}))?(?:e([+-]?\d{1,4}))?$/i;

function numeralOf(value: unknown): Numeral | undefined {
  const json = toJson(value);
  const parts = typeof json === 'number' || typeof json === 'string' ? pattern.exec(String(json)) : null;
  if (!parts) return undefined;
  const [, whole = '', fraction = '', exponent = '0'] = parts;
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length };
}

const digitsAt = ({ digits, exponent }: Numeral, lower: number): bigint =>
  digits * 10n ** BigInt(exponent - lower);

function add(one: Numeral, other: Numeral): Numeral {
  const exponent = Math.min(one.exponent, other.exponent);
  return { digits: digitsAt(one, exponent) + digitsAt(other, exponent), exponent };
}

function isEqual(one: Numeral | undefined, other: Numeral | undefined): boolean {
  if (!one || !other) return false;
  return add(one, { digits: -other.digits, exponent: other.exponent }).digits === 0n;
}

/** Whether both are finite numbers, of any BSON type or as text, with the same value. */
export function isSameNumber(one: unknown, other: unknown): boolean {
  return isEqual(numeralOf(one), numeralOf(other));
}

function inputFor({ name }: Scalar, sum: Numeral): Json {
  if (name === 'BigInt') return String(digitsAt(sum, 0));
  // No type holds more than 34 digits. Unless the rest are zeros, the caller finds the result inexact.
  const excess = Math.max(0, String(sum.digits < 0n ? -sum.digits : sum.digits).length - 34);
  const text = `${sum.digits / 10n ** BigInt(excess)}e${sum.exponent + excess}`;
  return name === 'Decimal128' ? text : Number(text);
}

/**
 * The sum of two values of a numeric type, in that type's JSON form, or `undefined` if the type cannot hold it
 * exactly. A Decimal128 keeps its decimal places: "19.90" and "0.1" make "20.00".
 */
export function exactSum(scalar: Scalar, one: Json, other: Json): Json | undefined {
  const [first, second] = [numeralOf(one), numeralOf(other)];
  if (!first || !second) return undefined;
  const sum = add(first, second);
  const result = scalar.encode(scalar.decode(inputFor(scalar, sum)));
  return isEqual(numeralOf(result), sum) ? result : undefined;
}
