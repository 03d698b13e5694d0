/** Which writes the options of a resource or a field permit, whatever the document. */
import type { Field, Relationship, Resource } from './types.js';
import { isKnown, type View } from './visibility.js';

export type Write = 'create' | 'update' | 'replace';

/**
 * Whether a write can set a field. `replace` may create the resource, so it takes immutable fields as `create` does.
 */
export function isSettable({ canRead }: Pick<View, 'canRead'>, field: Field, write: Write): boolean {
  const open = field.mode === 'editable' || (field.mode === 'immutable' && write !== 'update');
  return open && isKnown(field, canRead);
}

/**
 * Whether a write can set a relationship. Writing an inverse updates its targets, so their type must allow `update`.
 */
export function isLinkable(view: Pick<View, 'canRead'>, relationship: Relationship, write: Write): boolean {
  const otherSideAgrees = relationship.kind === 'stored' || relationship.targets[0].enabled.has('update');
  return otherSideAgrees && isSettable(view, relationship, write);
}

/** The model deletes softly and the resource has no `remove` option, so a delete would destroy what it should mark. */
export function needsRemoveOption({ remove, features }: Resource): boolean {
  return features.softDeletes && remove === undefined;
}

export function isDeletable(resource: Resource): boolean {
  return resource.enabled.has('delete') && !needsRemoveOption(resource);
}
