/** Reads the references that a document stores in a `ref` or `refPath` path. */
import { isList, isPlainObject, own, valueAt, valuesAt } from '../bson/json.js';
import { keyText, parseId } from '../bson/scalars.js';
import type { Values } from '../bson/types.js';
import type { Resource, StoredRelationship } from '../catalog/types.js';
import { isModel } from '../mongoose/schema.js';
import type { LoadedRecord } from './loaded-record.js';

export type JoinSource = Pick<LoadedRecord, 'stored' | 'document'> & Partial<Pick<LoadedRecord, 'shown'>>;

export interface StoredRef {
  /** Undefined when it leads to no served model. */
  target: Resource | undefined;
  id: string;
  /** As stored. */
  value: unknown;
  /** The stored name of the target's model, for a polymorphic relationship. */
  modelName?: unknown;
}

function targetNamed({ targets }: StoredRelationship, name: unknown): Resource | undefined {
  return targets.find(({ model }) => (isModel(name) ? model === name : model.modelName === name));
}

function modelNames(
  { refPath, dynamicRef }: StoredRelationship,
  { stored, document }: JoinSource,
): unknown[] | undefined {
  if (refPath) return valuesAt(stored, refPath);
  if (!dynamicRef) return undefined;
  try {
    return [document && dynamicRef(document)].flat();
  } catch {
    // An old document may lack what the function reads.
    return [];
  }
}

/** A stored value as an id of `target`, if it can be one. */
function idIn(target: Resource | undefined, value: unknown): string | undefined {
  if (!target || value === null) return undefined;
  const fitting = target.id.encode(value) ?? target.id.encode(parseId(target.id, keyText(value)));
  return fitting === undefined ? undefined : keyText(fitting);
}

function storedAt({ path, within, many }: StoredRelationship, values: Values): unknown {
  if (!within) return own(values, path);
  return many ? valuesAt(values, path) : valueAt(values, path);
}

/**
 * The references that a document stores, in order. An entry that cannot be an id of its target, such as null, has no
 * `target`.
 */
export function storedRefs(relationship: StoredRelationship, holder: JoinSource): StoredRef[] {
  const stored = storedAt(relationship, holder.stored);
  if (stored === undefined || stored === null || (isList(stored) && !relationship.many)) return [];
  const names = modelNames(relationship, holder);
  const refs: StoredRef[] = [];
  const values = isList(stored) ? stored : [stored];
  for (let index = 0; index < values.length; index += 1) {
    const value = values[index] ?? null;
    const modelName = names && (names.length > 1 ? names[index] : names[0]);
    const target = names ? targetNamed(relationship, modelName) : relationship.targets[0];
    const id = idIn(target, value);
    if (id !== undefined) refs.push({ target, id, value, modelName });
    else if (!target || relationship.many)
      refs.push({ target: undefined, id: keyText(value), value, modelName });
  }
  return refs;
}

/**
 * The references that are links. Inside a value, a getter or a transform may mask an id or drop its item, and then the
 * relationship must not reveal it.
 */
export function shownRefs(relationship: StoredRelationship, holder: JoinSource): StoredRef[] {
  const refs = storedRefs(relationship, holder);
  const shown = relationship.within && refs.length ? holder.shown : undefined;
  if (!shown || shown === holder.stored) return refs;
  // A populated reference is a document here, whose transform may have renamed `_id`.
  const ids = new Set(
    valuesAt(shown, relationship.path).map((value) =>
      idIn(relationship.targets[0], isPlainObject(value) ? (value._id ?? value.id ?? null) : value),
    ),
  );
  return refs.filter(({ id }) => ids.has(id));
}
