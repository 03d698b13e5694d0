/** What one caller can see of the catalog's members. */
import type { Member } from './types.js';

/** Whether the caller may read a member. */
export type Sight = (member: Member) => boolean;

/** The sight of a caller whom no `readable` rule holds back. */
export const fullSight: Sight = (member) => member.readable;

/** Whether the caller may name a member in a write. To them, any other does not exist. */
export function isKnown(member: Member, sees: Sight): boolean {
  return !member.readable || sees(member);
}

export function visibleNames(members: Iterable<Member>, sees: Sight): string[] {
  return [...members].filter((member) => sees(member)).map(({ name }) => name);
}
