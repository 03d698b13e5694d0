/** Which writes the options of a resource or a field permit, whatever the document. */
import type { Field, Relationship, Resource } from './types.js';
import { isKnown, type View } from './visibility.js';

export type Write = 'create' | 'update' | 'replace';

/** Whether a write can give a member a value. `replace` may create, so it takes what `create` does. */
export function isSettable({ canRead }: Pick<View, 'canRead'>, field: Field, write: Write): boolean {
  const open = field.mode === 'editable' || (field.mode === 'immutable' && write !== 'update');
  return open && isKnown(field, canRead);
}

/** Writing an inverse updates the other side, which has to allow that. */
export function isLinkable(view: Pick<View, 'canRead'>, relationship: Relationship, write: Write): boolean {
  const otherSideAgrees = relationship.kind === 'stored' || relationship.targets[0].enabled.has('update');
  return otherSideAgrees && isSettable(view, relationship, write);
}

/** A model that soft-deletes needs a `remove` option, since a plain delete would destroy the document. */
export function isDeletable({ enabled, remove, features }: Resource): boolean {
  return enabled.has('delete') && (remove !== undefined || !features.softDeletes);
}
