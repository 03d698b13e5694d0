/** Adds up the values of one field, in the form that its attribute has: a JSON number, or a string. */
import {
  addDecimals,
  compareDecimals,
  decimalText,
  divideDecimal,
  parseDecimal,
  type Decimal,
} from '../../../bson/decimal.js';
import type { Measure } from '../../../catalog/stats-fields.js';
import { apiError, quote } from '../../../errors.js';
import type { MeasuredField } from '../../../plan/stats.js';

export type Value = number | string;

/** Of `count` values, none of them null. It has the members that the measures need. */
export interface Summary {
  count: number;
  sum?: Value;
  min?: Value;
  max?: Value;
}

const zero: Decimal = { digits: 0n, exponent: 0 };
const decimalOf = (value: Value): Decimal => parseDecimal(String(value)) ?? zero;

export class Total {
  readonly #kind: 'double' | 'decimal' | 'date';
  #count = 0;
  #decimal = zero;
  #double = 0;
  /** What rounding has taken from `#double`. With it, the order of the rows hardly ever changes the last digit. */
  #lost = 0;
  #min: Value | undefined;
  #max: Value | undefined;

  constructor(readonly measured: MeasuredField) {
    const type = measured.field.scalar?.name;
    this.#kind = type === 'Date' ? 'date' : type === 'Decimal128' || type === 'BigInt' ? 'decimal' : 'double';
  }

  #compare(one: Value, other: Value): number {
    if (this.#kind === 'double') return Number(one) - Number(other);
    if (this.#kind === 'date') return Date.parse(String(one)) - Date.parse(String(other));
    return compareDecimals(decimalOf(one), decimalOf(other));
  }

  #addDouble(value: number): void {
    const sum = this.#double + value;
    const isSmaller = Math.abs(value) <= Math.abs(this.#double);
    this.#lost += isSmaller ? this.#double - sum + value : value - sum + this.#double;
    this.#double = sum;
  }

  /** Adds what a summary says, so many times. */
  add({ count, sum, min, max }: Summary, times: number): void {
    this.#count += count * times;
    if (min !== undefined && (this.#min === undefined || this.#compare(min, this.#min) < 0)) this.#min = min;
    if (max !== undefined && (this.#max === undefined || this.#compare(max, this.#max) > 0)) this.#max = max;
    if (sum === undefined) return;
    if (this.#kind === 'decimal') this.#decimal = addDecimals(this.#decimal, decimalOf(sum), times);
    else if (this.#kind === 'double') this.#addDouble(Number(sum) * times);
  }

  /** The sum of no values is zero, and the other measures of none are null. */
  result(measure: Measure): Value | null {
    if (measure === 'min') return this.#min ?? null;
    if (measure === 'max') return this.#max ?? null;
    if (measure === 'avg' && this.#count === 0) return null;
    if (this.#kind === 'decimal')
      return decimalText(measure === 'sum' ? this.#decimal : divideDecimal(this.#decimal, this.#count));
    const sum = this.#double + this.#lost;
    if (Number.isFinite(sum)) return measure === 'sum' ? sum : sum / this.#count;
    const detail = `The sum of ${quote(this.measured.field.name)} is too large for a JSON number. Narrow the filter.`;
    throw apiError('invalid_parameter', detail, { parameter: `withStats[${measure}]` });
  }
}
