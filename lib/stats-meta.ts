/** What `withStats`, `groupBy` and `withFacets` add to the top-level `meta` of a list. */

/** By field name. A BigInt, a Decimal128 and a date are strings, as in attributes. */
type ByField = Record<string, number | string | null>;

export interface Statistics {
  count: number;
  sum?: ByField;
  avg?: ByField;
  min?: ByField;
  max?: ByField;
}

/** A field's value. For a relationship it is the id, or an identifier if it leads to several types. */
export type GroupValue = string | number | boolean | null | { type: string; id: string };

export interface StatsMeta {
  stats?: Statistics;
  groups?: (Statistics & { key: Record<string, GroupValue> })[];
  facets?: Record<string, { value: GroupValue; count: number }[]>;
}
