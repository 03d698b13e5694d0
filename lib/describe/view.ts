/** What a description is made from, and what it may say of a member. */
import type { Member, Relationship, Resource } from '../catalog/types.js';
import { isKnown, type View } from '../catalog/visibility.js';

export type Write = 'create' | 'update' | 'replace';

export function visibleRelationships({ sees }: View, { relationships }: Resource): Relationship[] {
  return [...relationships.values()].filter((relationship) => sees(relationship));
}

/** Whether a write can give a member a value. `replace` may create, so it takes what `create` does. */
export function isSettable({ sees }: View, member: Member, write: Write): boolean {
  const open = member.mode === 'editable' || (member.mode === 'immutable' && write !== 'update');
  return open && isKnown(member, sees);
}

/** Writing an inverse updates the other side, which has to allow that. */
export function isLinkable(view: View, relationship: Relationship, write: Write): boolean {
  const otherSideAgrees = relationship.kind === 'stored' || relationship.targets[0].enabled.has('update');
  return otherSideAgrees && isSettable(view, relationship, write);
}

export function isDeletable({ enabled, remove, traits }: Resource): boolean {
  return enabled.has('delete') && (remove !== undefined || !traits.softDeletes);
}
