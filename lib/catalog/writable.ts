/** What a description is made from, and what it may say of a member. */
import type { Field, Relationship, Resource } from './types.js';
import { isKnown, type View } from './visibility.js';

export type Write = 'create' | 'update' | 'replace';

/** Whether a write can give a member a value. `replace` may create, so it takes what `create` does. */
export function isSettable({ canRead }: View, field: Field, write: Write): boolean {
  const open = field.mode === 'editable' || (field.mode === 'immutable' && write !== 'update');
  return open && isKnown(field, canRead);
}

/** Writing an inverse updates the other side, which has to allow that. */
export function isLinkable(view: View, relationship: Relationship, write: Write): boolean {
  const otherSideAgrees = relationship.kind === 'stored' || relationship.targets[0].enabled.has('update');
  return otherSideAgrees && isSettable(view, relationship, write);
}

export function isDeletable({ enabled, remove, features }: Resource): boolean {
  return enabled.has('delete') && (remove !== undefined || !features.softDeletes);
}
