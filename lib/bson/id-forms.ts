/**
 * The BSON types in which one id may be stored. Imports and older programs often store an ObjectId as a hex
 * string, and MongoDB does not match across types, so a query by id lists every form.
 */
import type { Mongoose } from 'mongoose';
import { binaryOf, bsonType } from './json.js';
import { keyText, scalarFor } from './scalars.js';

/** The ObjectId, number or UUID whose `keyText` is `text`, and the string itself. */
function formsOfText(base: Mongoose, text: string): unknown[] {
  const typed = ['ObjectId', 'Number', 'UUID'].map((name) => scalarFor(base, name)?.decode(text));
  return [...typed.filter((value) => value !== undefined && keyText(value) === text), text];
}

function formsOf(base: Mongoose, key: unknown): unknown[] {
  if (typeof key === 'string') return formsOfText(base, key);
  const isId =
    typeof key === 'number' ||
    typeof key === 'bigint' ||
    bsonType(key) === 'ObjectId' ||
    binaryOf(key)?.subtype === 4;
  return isId ? [key, keyText(key)] : [key];
}

/** Each key in its stored forms. For example, 7 gives 7 and "7". */
export function idForms(base: Mongoose, keys: unknown[]): unknown[] {
  const forms: unknown[] = [];
  for (const key of keys) forms.push(...formsOf(base, key));
  return forms;
}

/**
 * The other `_id` values that a client's `id` may name. `key` is that id decoded to the schema's type, and is
 * left out.
 */
export function otherIdForms(base: Mongoose, id: string, key: unknown): unknown[] {
  if (id === '' || !id.isWellFormed()) return [];
  const texts = new Set(key === undefined ? [id] : [id, keyText(key)]);
  const isKey = (form: unknown): boolean =>
    typeof form === typeof key && bsonType(form) === bsonType(key) && keyText(form) === keyText(key);
  return [...texts].flatMap((text) => formsOfText(base, text)).filter((form) => !isKey(form));
}

// Above this many ids, skip the upper-case forms: three forms each of `limits.relatedIds` ids do not fit in
// one query.
const maxUpperCaseIds = 50_000;

/**
 * `idForms`, plus the upper-case string of each ObjectId or UUID. A reference stored that way appears in
 * linkage, so queries must match it too.
 */
export function referenceForms(base: Mongoose, keys: unknown[]): unknown[] {
  const upperCase = (keys.length > maxUpperCaseIds ? [] : keys)
    .filter((key) => bsonType(key) !== undefined)
    .map((key) => keyText(key))
    .filter((text) => /^[\da-f-]{24,36}$/.test(text) && /[a-f]/.test(text))
    .map((text) => text.toUpperCase());
  return [...idForms(base, keys), ...upperCase];
}
