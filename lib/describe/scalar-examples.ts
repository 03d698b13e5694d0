/**
 * An example of a single value that passes its path's built-in validators. Each `serial` gives another, where
 * there is one.
 */
import type { SchemaType } from 'mongoose';
import type { Json, Scalar, ScalarName } from '../bson/types.js';
import { constraintsOf, type Constraints } from './constraints.js';
import { patternExample } from './pattern-example.js';

interface ExampleRequest extends Partial<Constraints> {
  patterns: Constraints['patterns'];
  name: string;
  serial: number;
}

const day = 86_400_000;

/** Field names that often have a custom validator, each with a value that is likely to pass it. */
const wellKnownNames: [RegExp, (serial: number) => string][] = [
  [/e-?mail/i, (serial) => `person${serial}@example.com`],
  [/ur[il]$|website|homepage/i, (serial) => `https://example.com/${serial}`],
  [/password/i, (serial) => `Example-pass-${serial}!`],
  [/phone|mobile/i, (serial) => `+1202555${String(100 + serial).padStart(4, '0')}`],
];

export function isWellKnownName(name: string): boolean {
  return wellKnownNames.some(([pattern]) => pattern.test(name));
}

function text({
  name,
  serial,
  minLength = 0,
  maxLength = Infinity,
  patterns,
}: ExampleRequest): string | undefined {
  const plain = `${name.toLowerCase().replace(/[^a-z\d]+/g, '') || 'text'}-${serial}`;
  const candidates = [
    ...wellKnownNames.filter(([pattern]) => pattern.test(name)).map(([, make]) => make(serial)),
    // Cut from the front, to keep the serial that makes the value unique.
    plain.padEnd(minLength, 'x').slice(-maxLength),
    `Example-pass-${serial}!`.padEnd(minLength, 'x'),
    ...patterns.flatMap((pattern) =>
      [3, 1, minLength, Math.ceil(minLength / 2)].map((repeatCount) =>
        patternExample(pattern, repeatCount, serial),
      ),
    ),
  ];
  // `search`, because `test` would move the `lastIndex` of the schema's own regular expression.
  return candidates.find(
    (each) =>
      each.length >= minLength &&
      each.length <= maxLength &&
      patterns.every((pattern) => each.search(pattern) >= 0),
  );
}

/** Counts up from `start` or `min`, whichever is greater. If `start` is above `max`, it counts down from `max`. */
function within(
  { serial, min = -Infinity, max = Infinity }: ExampleRequest,
  start: number,
  step: number,
): number {
  const offset = (serial - 1) * step;
  return start > max ? Math.max(min, max - offset) : Math.min(max, Math.max(min, start) + offset);
}

const hex = (serial: number, digits: number): string => serial.toString(16).padStart(digits, '0');
const number = (wanted: ExampleRequest): number => within(wanted, 1, 1);

const makers: Record<ScalarName, (wanted: ExampleRequest) => Json | undefined> = {
  String: text,
  Number: number,
  Double: number,
  Int32: number,
  BigInt: (wanted) => String(number(wanted)),
  Decimal128: (wanted) => String(number(wanted)),
  Boolean: () => true,
  Date: (wanted) => new Date(within(wanted, Date.UTC(2030, 0, 1), day)).toISOString(),
  ObjectId: ({ serial }) => `65f0c0de${hex(serial, 16)}`,
  UUID: ({ serial }) => `6f1c2a9e-3b7d-4c58-9a10-${hex(serial, 12)}`,
  Buffer: ({ serial }) => Buffer.from(`bytes ${serial}`).toString('base64'),
};

/** Gives `undefined` when no value is found that fits. */
export function scalarExample(
  scalar: Scalar,
  type: SchemaType,
  name: string,
  serial: number,
): Json | undefined {
  const constraints = constraintsOf(type);
  const choices = constraints.choices?.flatMap((choice) => scalar.encode(choice) ?? []);
  if (choices?.length) return choices[(serial - 1) % choices.length];
  return makers[scalar.name]({ ...constraints, name, serial });
}

/** The text of a value that no schema path constrains. */
export function plainExample(scalar: Scalar, name: string): string {
  const value = makers[scalar.name]({ name, serial: 1, patterns: [] });
  return typeof value === 'string' ? value : JSON.stringify(value);
}
