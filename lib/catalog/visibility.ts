/** Which fields one caller can read, under the `readable` and `readableWhere` rules. */
import type { Filter } from '../bson/types.js';
import type { Catalog, Field, Relationship } from './types.js';

/** Whether the caller may read a field, on at least some documents. */
export interface FieldVisibility {
  (field: Field): boolean;
  /**
   * The non-empty filters that `readableWhere` returned for each field. Equal filters are the same object.
   */
  where?: Map<Field, Filter[]>;
}

/** The visibility of a caller who passes every `readable` rule. */
export const fullVisibility: FieldVisibility = (field) => field.readable;

/**
 * Whether a field exists for the caller in a write: it is readable or `writeOnly`. Any other is reported as
 * unknown.
 */
export function isKnown(field: Field, canRead: FieldVisibility): boolean {
  return !field.readable || canRead(field);
}

export function visibleNames(fields: Iterable<Field>, canRead: FieldVisibility): string[] {
  return [...fields].filter((field) => canRead(field)).map(({ name }) => name);
}

/**
 * Whether `readableWhere` hides a field from the caller on some documents, or hides some of the related
 * resources of an inverse relationship.
 */
export function isLimited(field: Field | Relationship, canRead: FieldVisibility): boolean {
  const guards = 'foreignGuards' in field ? field.foreignGuards : [];
  return (
    Boolean(canRead.where?.has(field)) ||
    guards.some((guard) => !canRead(guard.field) || isLimited(guard.field, canRead))
  );
}

/**
 * The caller's visibility on one document. `matches` holds the `readableWhere` filters that the document
 * satisfies.
 */
export function visibilityOn(
  canRead: FieldVisibility,
  { matches }: { matches?: Set<Filter> },
): FieldVisibility {
  const { where } = canRead;
  if (!where) return canRead;
  return (field) => canRead(field) && (where.get(field)?.every((filter) => matches?.has(filter)) ?? true);
}

/** What a request is parsed against: the catalog, as this caller sees it. */
export interface View {
  catalog: Catalog;
  canRead: FieldVisibility;
}
