/**
 * Repairs stored values that do not fit the schema, so that Mongoose can hydrate them. Otherwise Mongoose
 * drops a whole array or map when one item fails to cast, and splits a string into characters where it
 * expects an object.
 */
import type { Schema, SchemaType } from 'mongoose';
import { bsonType, isList, isPlainObject, own } from '../bson/json.js';
import { keyText } from '../bson/scalars.js';
import type { Values } from '../bson/types.js';
import { isDocument } from './document.js';
import { schemaInternals, typeInternals } from './schema.js';

/** A path as a list of keys and array indexes, such as `['lines', 0, 'price']`. */
export type Keys = (string | number)[];

export interface Castable {
  /** The repaired values, or the input object itself if nothing needed repair. */
  values: Values;
  /**
   * The paths of the values that fail to cast. An array item or a map value becomes null; a schema path is
   * omitted.
   */
  unreadable: Keys[];
  /** The map entries that were omitted because Mongoose rejects their keys. */
  invalidEntries: { map: Keys; key: string; value: unknown; type: SchemaType }[];
  /** Hydration gives some value another type, such as the number 5 for a stored "5". */
  converts: boolean;
}

type CastFindings = Omit<Castable, 'values'>;

const unreadable = Symbol('unreadable');

/** Whether a Mongoose map rejects a key, such as `$ref` or `example.com`. */
export const isInvalidMapKey = (key: string): boolean =>
  /^\$|\.|^(__proto__|constructor|prototype)$/.test(key);

/** A fast path: a value that already has its schema type needs no trial cast. */
export function hasSchemaType({ instance }: SchemaType, value: unknown): boolean {
  if (typeof value === 'string') return instance === 'String';
  if (typeof value === 'number') return instance === 'Number' && !Number.isNaN(value);
  if (typeof value === 'boolean') return instance === 'Boolean';
  return instance === (value instanceof Date ? 'Date' : bsonType(value));
}

function castsToValue(type: SchemaType, value: unknown): boolean {
  try {
    return (typeInternals(type).cast(value, undefined, true) ?? null) !== null;
  } catch {
    return false;
  }
}

function castableItem(type: SchemaType, value: unknown, at: Keys, findings: CastFindings): unknown {
  const castable = castableValue(type, value, at, findings);
  if (castable !== unreadable) return castable;
  findings.unreadable.push(at);
  return null;
}

function castableArray(item: SchemaType, value: unknown, at: Keys, findings: CastFindings): unknown {
  if (!isList(value)) {
    const sole = castableValue(item, value, [...at, 0], findings);
    return sole === unreadable ? sole : [sole];
  }
  if (value.every((each) => hasSchemaType(item, each))) return value;
  const items = value.map((each, index) => castableItem(item, each, [...at, index], findings));
  return items.every((each, index) => Object.is(each, value[index])) ? value : items;
}

function castableMap(type: SchemaType, value: Values, at: Keys, findings: CastFindings): unknown {
  const entries = Object.entries(value).flatMap(([key, each]): [string, unknown][] => {
    const castable = castableItem(type, each, [...at, key], findings);
    if (!isInvalidMapKey(key)) return [[key, castable]];
    findings.invalidEntries.push({ map: at, key, value: castable, type });
    return [];
  });
  const isSame =
    entries.length === Object.keys(value).length &&
    entries.every(([key, each]) => Object.is(each, value[key]));
  return isSame ? value : Object.fromEntries(entries);
}

/** The schema of the embedded discriminator that a subdocument belongs to. */
function variantOf(schema: Schema, values: Values): Schema {
  const { discriminators, discriminatorMapping } = schemaInternals(schema);
  const kind = discriminatorMapping && keyText(values[discriminatorMapping.key]);
  const variants = Object.values(discriminators ?? {});
  return (
    variants.find((each) => keyText(schemaInternals(each).discriminatorMapping?.value) === kind) ?? schema
  );
}

function castableValue(type: SchemaType, value: unknown, at: Keys, findings: CastFindings): unknown {
  if (value === null || value === undefined || type.instance === 'Mixed' || hasSchemaType(type, value))
    return value;
  const internals = typeInternals(type);
  const item = internals.getEmbeddedSchemaType();
  findings.converts ||= !(item ?? internals.schema);
  if (isDocument(value)) return value;
  if (item && type.instance === 'Map')
    return isPlainObject(value) ? castableMap(item, value, at, findings) : unreadable;
  if (item) return castableArray(item, value, at, findings);
  if (internals.schema) {
    if (!isPlainObject(value)) return unreadable;
    return castableMembers(variantOf(internals.schema, value), '', value, at, findings);
  }
  const subdocument =
    isPlainObject(value) && internals.schemaTypes?.find((each) => typeInternals(each).schema);
  if (subdocument) return castableValue(subdocument, value, at, findings);
  if (castsToValue(type, value)) return value;
  // JSON has no NaN, so it reads as null.
  return Number.isNaN(value) && type.instance === 'Number' ? null : unreadable;
}

function castableMembers(
  schema: Schema,
  prefix: string,
  values: Values,
  at: Keys,
  findings: CastFindings,
): Values {
  const { nested } = schemaInternals(schema);
  let members = values;
  for (const key of Object.keys(values)) {
    const value = values[key];
    const type = own(schema.paths, prefix + key);
    if (type && hasSchemaType(type, value)) continue;
    let castable = value;
    if (type) castable = castableValue(type, value, [...at, key], findings);
    else if (own(nested, prefix + key)) {
      castable = isPlainObject(value)
        ? castableMembers(schema, `${prefix}${key}.`, value, [...at, key], findings)
        : unreadable;
    }
    if (Object.is(castable, value)) continue;
    if (members === values) members = { ...values };
    if (castable === unreadable) Reflect.deleteProperty(members, key);
    else members[key] = castable;
    if (castable === unreadable) findings.unreadable.push([...at, key]);
  }
  return members;
}

export function castableValues(schema: Schema, values: Values): Castable {
  const castable: Castable = { values, unreadable: [], invalidEntries: [], converts: false };
  castable.values = castableMembers(schema, '', values, [], castable);
  return castable;
}
