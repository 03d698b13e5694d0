/**
 * The forms in which one id may be stored. Imports and older programs often store an ObjectId as its text, and
 * MongoDB matches only values of one type, so each query by ids names them all.
 */
import type { Mongoose } from 'mongoose';
import { binaryOf, bsonType } from './json.js';
import { keyText, scalarFor } from './scalars.js';

/** The values of any id type that read as this text. */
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

/** Each key, and each other value that reads as the same id. */
export function idForms(base: Mongoose, keys: unknown[]): unknown[] {
  const forms: unknown[] = [];
  for (const key of keys) forms.push(...formsOf(base, key));
  return forms;
}

/** The stored ids that a client's id may name, apart from `key`, which is that id in its schema's type. */
export function otherIdForms(base: Mongoose, id: string, key: unknown): unknown[] {
  if (id === '' || !id.isWellFormed()) return [];
  const texts = new Set(key === undefined ? [id] : [id, keyText(key)]);
  const isKey = (form: unknown): boolean =>
    typeof form === typeof key && bsonType(form) === bsonType(key) && keyText(form) === keyText(key);
  return [...texts].flatMap((text) => formsOfText(base, text)).filter((form) => !isKey(form));
}

// A third form of each would not leave `limits.relatedIds` of them within one query.
const mostInCapitals = 50_000;

/** The forms of references to these ids. A reference in capitals is shown as a link too. */
export function referenceForms(base: Mongoose, keys: unknown[]): unknown[] {
  const capitals = (keys.length > mostInCapitals ? [] : keys)
    .filter((key) => bsonType(key) !== undefined)
    .map((key) => keyText(key))
    .filter((text) => /^[\da-f-]{24,36}$/.test(text) && /[a-f]/.test(text))
    .map((text) => text.toUpperCase());
  return [...idForms(base, keys), ...capitals];
}
