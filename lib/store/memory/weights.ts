/**
 * Estimates the heap that data takes, in bytes. The figures are measured on Node 20 with Mongoose 8 and 9. Stored
 * size would not do: a long string takes its length, and `{}` in an array of subdocuments a hundred times its own.
 */
import type { Schema, SchemaType } from 'mongoose';
import { binaryOf, isList, isPlainObject, valueAt } from '../../bson/json.js';
import type { Values } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { schemaVariants, typeChain, typeInternals } from '../../mongoose/schema.js';
import { nestedRefsOf } from '../../plan/nested-ids.js';
import { linkagesOf, type Operation } from '../../plan/operation.js';
import type { Row } from '../../plan/result.js';

export const weights = {
  /** These three count the value as it is loaded, and once more as it is rendered. */
  scalar: 24,
  container: 112,
  /** An ObjectId, a Date or another value that has a class. */
  instance: 208,
  /** More for a number that is no small integer. */
  double: 10,
  /** More for each key of an object that has so many that V8 keeps them in a hash table. */
  hashedKey: 112,
  /** What Mongoose adds for a document or subdocument, for each of its paths, and for each array or map. */
  document: 420,
  path: 24,
  mongooseArray: 600,
  /** A subdocument or map entry that a request makes, while it is validated and saved. */
  newSubdocument: 2500,
  /** A link in a request, with its look-up and its stored form. */
  sentLink: 600,
  /** A resource of a response, each of its relationships, and each identifier of their linkage. */
  row: 400,
  relationship: 400,
  identifier: 64,
  /** More for an identifier that is made from a stored id. */
  storedRef: 64,
  /** While a relationship is followed: each document that it starts from, each key, and each member of each. */
  edge: 200,
  slot: 160,
  member: 16,
  /** What the driver keeps for each document of a cursor's current batch. */
  buffered: 700,
  /** What is kept about a document that is held as BSON, or only by its id. */
  entry: 500,
};

const mostFastKeys = 128;

/** Plain data of which there are `copies`. They share their strings, whose characters take two bytes at most. */
export function weighValue(value: unknown, copies = 1): number {
  if (typeof value === 'string') return weights.scalar * (copies + 1) + 2 * value.length;
  if (typeof value === 'number' && (value | 0) !== value) return weights.scalar * copies + weights.double;
  if (typeof value !== 'object' || value === null) return weights.scalar * copies;
  let bytes = weights.container * copies;
  if (isList(value)) for (const item of value) bytes += weighValue(item, copies);
  else if (isPlainObject(value)) {
    let count = 0;
    for (const key in value) {
      count += 1;
      bytes += weighValue(value[key], copies) + key.length;
    }
    if (count > mostFastKeys) bytes += count * copies * weights.hashedKey;
  } else return weights.instance * copies + 2 * (binaryOf(value)?.bytes.length ?? 0);
  return bytes;
}

interface Layout {
  /** Of a document that has no subdocuments. */
  bytes: number;
  /** The paths that hold subdocuments or nested arrays, each with its type and those of its items. */
  nested: [path: string, chain: SchemaType[]][];
}

const layouts = new WeakMap<Schema, Layout>();

/** It has the paths of all the schema's discriminators. */
function layoutOf(schema: Schema): Layout {
  let layout = layouts.get(schema);
  if (layout) return layout;
  layouts.set(schema, (layout = { bytes: weights.document, nested: [] }));
  const types = new Map(schemaVariants(schema).flatMap(({ paths }) => Object.entries<SchemaType>(paths)));
  for (const [path, type] of types) {
    if (path.includes('$*')) continue;
    const chain = typeChain(type);
    layout.bytes += chain.length > 1 ? weights.mongooseArray : weights.path;
    if (chain.length > 2 || chain.some((each) => typeInternals(each).schema))
      layout.nested.push([path, chain]);
  }
  return layout;
}

function weighNested(value: unknown, chain: SchemaType[], depth: number, copies: number): number {
  const type = chain[depth];
  if (!type) return 0;
  const isMap = type.instance === 'Map';
  const items = isList(value) ? value : isMap && isPlainObject(value) ? Object.values(value) : undefined;
  if (!items) {
    const { schema } = typeInternals(type);
    return schema && isPlainObject(value) ? weighHydration(schema, value, copies) : 0;
  }
  let bytes = depth ? weights.mongooseArray : 0;
  for (const item of items) bytes += weighNested(item, chain, depth + 1, copies);
  return bytes;
}

function weighHydration(schema: Schema, values: Values, copies: number): number {
  const layout = layoutOf(schema);
  let { bytes } = layout;
  // Mongoose makes an id for a subdocument that is stored without one.
  if (values._id === undefined && '_id' in schema.paths) bytes += weights.instance * copies;
  for (const [path, chain] of layout.nested) bytes += weighNested(valueAt(values, path), chain, 0, copies);
  return bytes;
}

/** Stored values that are only joined or sorted on. */
export const weighUnrendered = (values: unknown): number => weighValue(values, 0.7);

/** A Mongoose document with its stored values, what `toJSON` makes of it, and for a write, its baseline. */
export function weighDocument({ model }: Resource, values: Values, forWriting = false): number {
  const [copies, tracking] = forWriting ? [3.3, 1.15] : [1.1, 1];
  return weighValue(values, copies) + tracking * weighHydration(model.schema as Schema, values, copies);
}

/** What a request has sent: as parsed, as set on documents, and as saved. */
export function weighOperations(operations: Operation[]): number {
  let bytes = 0;
  for (const operation of operations) {
    if ('data' in operation) bytes += weighValue(operation.data.attributes, 2);
    if (operation.kind === 'action') bytes += weighValue(operation.body);
    for (const { identifiers } of linkagesOf(operation)) bytes += identifiers.length * weights.sentLink;
    for (const { ids } of nestedRefsOf(operation)) bytes += ids.length * weights.sentLink;
  }
  return bytes;
}

/** What rendering adds to the records of these rows. */
export function weighRows(rows: Row[]): number {
  let bytes = 0;
  for (const { shown, linkage } of rows) {
    bytes += weights.row + shown.relationships.length * weights.relationship;
    for (const [{ kind }, { length }] of linkage ?? [])
      bytes += length * (weights.identifier + (kind === 'inverse' ? 0 : weights.storedRef));
  }
  return bytes;
}
