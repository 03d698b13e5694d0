/** Type guards and dotted paths for plain data, and the conversion of BSON values to JSON. */
import type { Json, JsonObject, Values } from './types.js';

export function isPlainObject(value: unknown): value is Values {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

export function isJsonObject(value: Json | undefined): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isList(value: unknown): value is unknown[] {
  return Array.isArray(value);
}

/** An own property only: a key that a client chose may be `constructor`. */
export function own<T>(object: Record<string, T>, key: string): T | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}

/** The entries of a stored map, which is a `Map` in a document and an object in a lean result. */
export function entriesOf(value: unknown): [string, unknown][] | undefined {
  if (value instanceof Map) return [...(value as Map<string, unknown>)];
  return isPlainObject(value) ? Object.entries(value) : undefined;
}

/** The name of a BSON class. Unlike `instanceof`, it holds across copies of the `bson` package. */
export function bsonType(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const name = (value as { _bsontype?: unknown })._bsontype;
  return typeof name === 'string' && !isPlainObject(value) ? name : undefined;
}

/** The bytes and BSON subtype of a binary value, in each form that the driver and Mongoose give it. */
export function binaryOf(value: unknown): { bytes: Buffer; subtype: number } | undefined {
  if (Buffer.isBuffer(value))
    return { bytes: value, subtype: (value as { _subtype?: number })._subtype ?? 0 };
  if (bsonType(value) !== 'Binary') return undefined;
  const { buffer, position, sub_type } = value as { buffer: Uint8Array; position: number; sub_type: number };
  return { bytes: Buffer.from(buffer.buffer, buffer.byteOffset, position), subtype: sub_type };
}

export function uuidText(bytes: Buffer): string {
  return bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

const textual = new Set(['ObjectId', 'Decimal128', 'Long']);

/** Any stored or computed value as JSON, in the forms that the typed fields use. */
export function toJson(value: unknown): Json {
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'number') return Number.isFinite(value) ? value : null;
  if (typeof value === 'bigint') return value.toString();
  if (typeof value !== 'object' || value === null) return null;
  if (isList(value)) return Array.from(value, toJson);

  const entries = entriesOf(value);
  if (entries) {
    return Object.fromEntries(
      entries.filter(([, item]) => item !== undefined).map(([key, item]) => [key, toJson(item)]),
    );
  }
  if (value instanceof RegExp || textual.has(bsonType(value) ?? '')) return (value as RegExp).toString();
  const binary = binaryOf(value);
  if (binary) return binary.subtype === 4 ? uuidText(binary.bytes) : binary.bytes.toString('base64');
  const { toJSON } = value as { toJSON?: unknown };
  return toJson(typeof toJSON === 'function' ? toJSON.call(value) : { ...value });
}

/** Whether a dotted path is `parent` or lies inside it: `address.city` is within `address`, `addressee` is not. */
export function isWithin(path: string, parent: string): boolean {
  return path === parent || path.startsWith(`${parent}.`);
}

/** The values at a dotted path, through arrays, as MongoDB finds them. Missing values are left out. */
export function valuesAt(values: unknown, path: string): unknown[] {
  let found = [values];
  for (const key of path.split('.')) {
    found = found.flatMap((holder) => {
      if (holder instanceof Map) return (holder.get(key) as unknown) ?? [];
      const value = isPlainObject(holder) ? own(holder, key) : undefined;
      return value === undefined ? [] : value;
    });
  }
  return found;
}

/** The value at a dotted path of nested objects. */
export function valueAt(values: Values, path: string): unknown {
  return path
    .split('.')
    .reduce<unknown>((holder, key) => (isPlainObject(holder) ? own(holder, key) : undefined), values);
}

/** Sets the value at a schema path, making the nested objects on the way. */
export function putAt(values: Values, path: string, value: unknown): void {
  const keys = path.split('.');
  const holder = keys
    .slice(0, -1)
    .reduce((parent, key) => (isPlainObject(parent[key]) ? parent[key] : (parent[key] = {})), values);
  holder[keys.at(-1) ?? path] = value;
}

/** Whether Mongoose's `minimize` would remove a value entirely, as it does `{}` and `{ a: {} }`. */
export function isHollow(value: unknown): boolean {
  return value === undefined || (isPlainObject(value) && Object.values(value).every(isHollow));
}

/** Copies plain objects and arrays, and shares everything else. */
export function copyPlain<T>(value: T): T {
  if (isList(value)) return Array.from(value, copyPlain) as T;
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyPlain(item)])) as T;
}
