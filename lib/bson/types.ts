/** The types of plain values: JSON, stored documents, filters, and the codec between JSON and BSON. */

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };
export type JsonObject = Record<string, Json>;
/** A stored document, or a part of one, as plain data. */
export type Values = Record<string, unknown>;
/** A MongoDB filter whose values are already cast. */
export type Filter = Record<string, unknown>;

export type ScalarName =
  | 'String'
  | 'Number'
  | 'Double'
  | 'Int32'
  | 'BigInt'
  | 'Decimal128'
  | 'Boolean'
  | 'Date'
  | 'ObjectId'
  | 'UUID'
  | 'Buffer';

/**
 * Converts one schema type between JSON and BSON. `decode` and `encode` return `undefined` for a value of the
 * wrong type.
 */
export interface Scalar {
  name: ScalarName;
  /** The accepted form, worded to follow "must be". */
  accepts: string;
  decode(input: Json): unknown;
  encode(value: unknown): Json | undefined;
}
