/** The JSON codec of each scalar schema type. Decoding is strict, where Mongoose would cast "yes" to true. */
import type { Mongoose } from 'mongoose';
import { binaryOf, bsonType, isList, isPlainObject, toJson, uuidText } from './json.js';
import type { Json, Scalar, ScalarName } from './types.js';

const decimal = /^([+-]?)(\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i;
const isoDate =
  /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;
const uuid = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/**
 * Normalizes a decimal numeral to its significant digits and an exponent, so that "1.50" and "15e-1" are
 * equal.
 */
function normalForm(text: string): string {
  const [, , whole = '', fraction = '', exponent = '0'] = decimal.exec(text) ?? [];
  const digits = (whole + fraction).replace(/^0+/, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end -= 1;
  return end ? `${digits.slice(0, end)}e${Number(exponent) - fraction.length + digits.length}` : '0';
}

/**
 * Whether a double holds a decimal numeral without loss. The 17-digit form that some languages print, such as
 * 0.10000000000000001, counts as exact.
 */
export function isExactNumeral(text: string): boolean {
  const number = Number(text);
  if (!Number.isFinite(number)) return false;
  const wanted = normalForm(text);
  return wanted === normalForm(String(number)) || wanted === normalForm(number.toPrecision(17));
}

/**
 * False for a number that a JSON parser has probably rounded: an integer beyond 2^53 with more than 15
 * significant digits. If the application's parser read the body, the original digits are not available to
 * check.
 */
export function isExactNumber(number: number): boolean {
  const size = Math.abs(number);
  if (size <= Number.MAX_SAFE_INTEGER) return true;
  return size < 1e21 ? Number(number.toPrecision(15)) === number : Number.isFinite(number);
}

function decodeNumber(input: Json): number | undefined {
  const number =
    typeof input === 'string' && decimal.test(input) && isExactNumeral(input) ? Number(input) : input;
  return typeof number === 'number' && isExactNumber(number) ? number : undefined;
}

function encodeNumber(value: unknown): Json | undefined {
  const type = bsonType(value);
  return typeof value === 'number' || type === 'Double' || type === 'Int32' ? toJson(value) : undefined;
}

function decodeDate(input: Json): Date | undefined {
  const parts = typeof input === 'string' ? isoDate.exec(input) : null;
  if (!parts) return undefined;
  const [
    ,
    year = '',
    month = '',
    day = '',
    hour = '00',
    minute = '00',
    second = '00',
    fraction = '',
    zone = 'Z',
  ] = parts;
  const time = `${hour}:${minute}:${second}.${fraction.padEnd(3, '0').slice(0, 3)}`;
  const offset = zone.length === 1 ? 'Z' : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`;
  const date = new Date(`${year}-${month}-${day}T${time}${offset}`);
  // The Date parser rolls 30 February over into March.
  const realDay = new Date(`${year}-${month}-${day}T00:00:00Z`).getUTCDate() === Number(day);
  return realDay && !Number.isNaN(date.getTime()) ? date : undefined;
}

const twoDigits = (number: number): string => (number < 10 ? `0${number}` : `${number}`);

/** The same result as `toISOString`, in half the time. */
function encodeDate(date: Date): string | null {
  const year = date.getUTCFullYear();
  if (!(year >= 1000 && year <= 9999)) return Number.isNaN(year) ? null : date.toISOString();
  const day = `${year}-${twoDigits(date.getUTCMonth() + 1)}-${twoDigits(date.getUTCDate())}`;
  const time = `${twoDigits(date.getUTCHours())}:${twoDigits(date.getUTCMinutes())}:${twoDigits(date.getUTCSeconds())}`;
  return `${day}T${time}.${String(date.getUTCMilliseconds()).padStart(3, '0')}Z`;
}

function decodeBigInt(input: Json): bigint | undefined {
  const fits = typeof input === 'string' ? /^[+-]?\d{1,19}$/.test(input) : Number.isSafeInteger(input);
  const value = fits ? BigInt(input as string | number) : undefined;
  return value !== undefined && BigInt.asIntN(64, value) === value ? value : undefined;
}

function decodeBase64(input: Json): Buffer | undefined {
  if (typeof input !== 'string') return undefined;
  // `Buffer.from` skips invalid characters, so validate by encoding the bytes again.
  const bytes = Buffer.from(input, 'base64');
  const text = bytes.toString('base64');
  return text === input || text.replace(/={1,2}$/, '') === input ? bytes : undefined;
}

/** The bytes of a binary value, also in the form that `toJSON` gives a Buffer, and in Mongoose 8 a UUID. */
export function bytesOf(value: unknown): Buffer | undefined {
  const serialized = isPlainObject(value) && value.type === 'Buffer' && isList(value.data);
  return serialized ? Buffer.from(value.data as number[]) : binaryOf(value)?.bytes;
}

function hexOf(value: unknown): string | undefined {
  const id = value as { _bsontype?: unknown; toHexString?: () => string } | null | undefined;
  return id?._bsontype === 'ObjectId' && typeof id.toHexString === 'function' ? id.toHexString() : undefined;
}

const booleans = new Map<Json, boolean>([
  [true, true],
  [false, false],
  ['true', true],
  ['false', false],
]);

function codecs({ mongo }: Mongoose): Record<ScalarName, Omit<Scalar, 'name'>> {
  const number = {
    accepts: 'a number that JSON carries exactly, such as 42 or 1.5',
    decode: decodeNumber,
    encode: encodeNumber,
  };
  return {
    String: {
      accepts: 'a string of valid Unicode',
      decode: (input) => (typeof input === 'string' && input.isWellFormed() ? input : undefined),
      encode: (value) => (typeof value === 'string' ? value : undefined),
    },
    Number: number,
    Double: number,
    Int32: {
      accepts: 'a whole number from -2147483648 to 2147483647',
      decode: (input) => {
        const value = decodeNumber(input);
        return value !== undefined && (value | 0) === value ? value : undefined;
      },
      encode: (value) =>
        typeof value === 'number' && (value | 0) !== value ? undefined : encodeNumber(value),
    },
    BigInt: {
      accepts: 'a 64-bit whole number in a string, such as "9007199254740993"',
      decode: decodeBigInt,
      encode: (value) =>
        typeof value === 'bigint' || bsonType(value) === 'Long' ? toJson(value) : undefined,
    },
    Decimal128: {
      accepts: 'a decimal number of up to 34 digits in a string, such as "19.99"',
      decode: (input) => {
        const text = typeof input === 'number' && isExactNumber(input) ? String(input) : input;
        try {
          return typeof text === 'string' && decimal.test(text)
            ? mongo.Decimal128.fromString(text)
            : undefined;
        } catch {
          return undefined;
        }
      },
      encode: (value) => {
        if (isPlainObject(value) && typeof value.$numberDecimal === 'string') return value.$numberDecimal;
        return bsonType(value) === 'Decimal128' ? toJson(value) : undefined;
      },
    },
    Boolean: {
      accepts: 'true or false',
      decode: (input) => booleans.get(input),
      encode: (value) => (typeof value === 'boolean' ? value : undefined),
    },
    Date: {
      accepts: 'an ISO 8601 date, such as "2026-03-04" or "2026-03-04T09:30:00Z"',
      decode: decodeDate,
      encode: (value) => (value instanceof Date ? encodeDate(value) : undefined),
    },
    ObjectId: {
      accepts: 'an id of 24 hexadecimal digits',
      decode: (input) =>
        typeof input === 'string' && /^[\da-f]{24}$/i.test(input) ? new mongo.ObjectId(input) : undefined,
      encode: hexOf,
    },
    UUID: {
      accepts: 'a UUID, such as "6f1c2a9e-3b7d-4c58-9a10-5e2f8d4b7c31"',
      decode: (input) => (typeof input === 'string' && uuid.test(input) ? new mongo.UUID(input) : undefined),
      encode: (value) => {
        const bytes = bytesOf(value);
        return bytes?.length === 16 ? uuidText(bytes) : undefined;
      },
    },
    Buffer: {
      accepts: 'a base64 string',
      decode: decodeBase64,
      encode: (value) => bytesOf(value)?.toString('base64'),
    },
  };
}

const byInstance = new WeakMap<Mongoose, Map<string, Scalar>>();

/** The codec for a schema type's `instance`. It makes values of the BSON classes that `base` uses. */
export function scalarFor(base: Mongoose, instance: string): Scalar | undefined {
  let scalars = byInstance.get(base);
  if (!scalars) {
    const entries = Object.entries(codecs(base)) as [ScalarName, Scalar][];
    scalars = new Map(entries.map(([name, codec]) => [name, { ...codec, name }]));
    byInstance.set(base, scalars);
  }
  return scalars.get(instance);
}

/** A stored id or join value as a string, the same for equal values. A populated document gives its `_id`. */
export function keyText(value: unknown): string {
  if (typeof value === 'string') return value;
  const hex = hexOf(value);
  if (hex !== undefined) return hex;
  if (isPlainObject(value) && value._id !== undefined) return keyText(value._id);
  const json = toJson(value);
  return typeof json === 'string' ? json : JSON.stringify(json);
}

/** The `_id` that an id from a client names, or `undefined` if no document can have it. */
export function parseId(scalar: Scalar, id: string): unknown {
  const key = id === '' ? undefined : scalar.decode(id);
  // A Number id has one spelling: "007" does not name 7.
  return typeof key === 'number' && String(key) !== id ? undefined : key;
}

/**
 * Converts join values to the type of the path that they are matched against, and drops those that do not
 * convert.
 */
export function convertKeys(scalar: Scalar | undefined, values: unknown[]): unknown[] {
  if (!scalar) return values;
  return values
    .map((value) => (scalar.encode(value) === undefined ? scalar.decode(keyText(value)) : value))
    .filter((value) => value !== undefined);
}
