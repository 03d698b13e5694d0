/** What one caller can see of the catalog's members. */
import type { Filter } from '../bson/types.js';
import type { Catalog, Member, Relationship } from './types.js';

/** Whether the caller may read a member, on some documents at least. */
export interface Sight {
  (member: Member): boolean;
  /** The filters that `readableWhere` gave for a member, without the empty ones. Equal filters are one object. */
  where?: Map<Member, Filter[]>;
}

/** The sight of a caller whom no `readable` rule holds back. */
export const fullSight: Sight = (member) => member.readable;

/** Whether the caller may name a member in a write. To them, any other does not exist. */
export function isKnown(member: Member, sees: Sight): boolean {
  return !member.readable || sees(member);
}

export function visibleNames(members: Iterable<Member>, sees: Sight): string[] {
  return [...members].filter((member) => sees(member)).map(({ name }) => name);
}

/** Whether `readableWhere` keeps a member from the caller on some documents, or some members from an inverse. */
export function isLimited(member: Member | Relationship, sees: Sight): boolean {
  const guards = 'foreignGuards' in member ? member.foreignGuards : [];
  return (
    Boolean(sees.where?.has(member)) ||
    guards.some((guard) => !sees(guard.member) || isLimited(guard.member, sees))
  );
}

/** The caller's sight of one document, which `matches` these filters of `readableWhere`. */
export function sightOf(sees: Sight, { matches }: { matches?: Set<Filter> }): Sight {
  const { where } = sees;
  if (!where) return sees;
  return (member) => sees(member) && (where.get(member)?.every((filter) => matches?.has(filter)) ?? true);
}

/** What a request is parsed against: the catalog, as this caller sees it. */
export interface View {
  catalog: Catalog;
  sees: Sight;
}
