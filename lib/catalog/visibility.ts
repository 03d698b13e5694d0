/** What one caller can see of the catalog's members. */
import type { Filter } from '../bson/types.js';
import type { Catalog, Field, Relationship } from './types.js';

/** Whether the caller may read a member, on some documents at least. */
export interface FieldVisibility {
  (field: Field): boolean;
  /** The filters that `readableWhere` gave for a member, without the empty ones. Equal filters are one object. */
  where?: Map<Field, Filter[]>;
}

/** The sight of a caller whom no `readable` rule holds back. */
export const fullVisibility: FieldVisibility = (field) => field.readable;

/** Whether the caller may name a member in a write. To them, any other does not exist. */
export function isKnown(field: Field, canRead: FieldVisibility): boolean {
  return !field.readable || canRead(field);
}

export function visibleNames(fields: Iterable<Field>, canRead: FieldVisibility): string[] {
  return [...fields].filter((field) => canRead(field)).map(({ name }) => name);
}

/** Whether `readableWhere` keeps a member from the caller on some documents, or some members from an inverse. */
export function isLimited(field: Field | Relationship, canRead: FieldVisibility): boolean {
  const guards = 'foreignGuards' in field ? field.foreignGuards : [];
  return (
    Boolean(canRead.where?.has(field)) ||
    guards.some((guard) => !canRead(guard.field) || isLimited(guard.field, canRead))
  );
}

/** The caller's sight of one document, which `matches` these filters of `readableWhere`. */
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
