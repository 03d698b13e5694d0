/** Exact arithmetic on decimal numerals, for sums and increments. */

/** `digits` times ten to the `exponent`. Trailing zeros are kept: 1.50 is `{ digits: 150n, exponent: -2 }`. */
export interface Decimal {
  digits: bigint;
  exponent: number;
}

/** The significant digits of a Decimal128. */
export const precision = 34;

const ten = (power: number): bigint => 10n ** BigInt(power);
const abs = (digits: bigint): bigint => (digits < 0n ? -digits : digits);

// The lengths are bounded, since a stored text may be anything and powers of ten are computed from it. A Decimal128
// without an exponent has up to 6,176 digits on a side.
const numeral = /^([+-]?\d{1,6200})(?:\.(\d{1,6200}))?(?:e([+-]?\d{1,4}))?$/i;

/** Undefined for NaN, the infinities and any other text that is no number. */
export function parseDecimal(text: string): Decimal | undefined {
  const [, whole, fraction = '', exponent = '0'] = numeral.exec(text) ?? [];
  if (whole === undefined) return undefined;
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length };
}

/** Without an exponent, as in "1200" or "0.050". */
export function decimalText({ digits, exponent }: Decimal): string {
  if (exponent >= 0) return String(digits * ten(exponent));
  const text = String(abs(digits)).padStart(1 - exponent, '0');
  return `${digits < 0n ? '-' : ''}${text.slice(0, exponent)}.${text.slice(exponent)}`;
}

/** Adds `other` to `one`, so many times. */
export function addDecimals(one: Decimal, other: Decimal, times = 1): Decimal {
  const exponent = Math.min(one.exponent, other.exponent);
  const added = other.digits * ten(other.exponent - exponent) * BigInt(times);
  return { digits: one.digits * ten(one.exponent - exponent) + added, exponent };
}

export function compareDecimals(one: Decimal, other: Decimal): number {
  return Math.sign(Number(addDecimals(one, other, -1).digits));
}

/** Drops trailing zeros, until the exponent is `most`. */
export function trimDecimal({ digits, exponent }: Decimal, most = 0): Decimal {
  while (exponent < most && digits % 10n === 0n) [digits, exponent] = [digits / 10n, exponent + 1];
  return { digits, exponent };
}

/** The power of ten that a value's size is below. */
export function magnitudeOf({ digits, exponent }: Decimal): number {
  return String(abs(digits)).length + exponent;
}

/** Divides as Decimal128 does: to 34 significant digits, with a tie rounded to the even digit. */
export function divideDecimal({ digits, exponent }: Decimal, count: number): Decimal {
  const shift = precision + String(count).length;
  const dividend = abs(digits) * ten(shift);
  const dropped = Math.max(0, String(dividend / BigInt(count)).length - precision);
  const divisor = BigInt(count) * ten(dropped);
  const [quotient, twiceRest] = [dividend / divisor, 2n * (dividend % divisor)];
  const roundsUp = twiceRest > divisor || (twiceRest === divisor && quotient % 2n === 1n);
  const rounded = roundsUp ? quotient + 1n : quotient;
  return trimDecimal(
    { digits: digits < 0n ? -rounded : rounded, exponent: exponent - shift + dropped },
    exponent,
  );
}
