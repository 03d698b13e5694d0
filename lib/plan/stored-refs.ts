/** Reads the references that a document stores in a `ref` or `refPath` path. */
import { isList, own, valuesAt } from '../bson/json.js';
import { keyText, parseId } from '../bson/scalars.js';
import type { Resource, StoredRelationship } from '../catalog/types.js';
import { isModel } from '../mongoose/schema.js';
import type { LoadedRecord } from './loaded-record.js';

export type JoinSource = Pick<LoadedRecord, 'stored' | 'document'>;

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

/**
 * The references that a document stores, in order. An entry that cannot be an id of its target, such as null, has no
 * `target`.
 */
export function storedRefs(relationship: StoredRelationship, holder: JoinSource): StoredRef[] {
  const stored = own(holder.stored, relationship.path);
  if (stored === undefined || stored === null || (isList(stored) && !relationship.many)) return [];
  const names = modelNames(relationship, holder);
  const refs: StoredRef[] = [];
  const values = isList(stored) ? stored : [stored];
  for (let index = 0; index < values.length; index += 1) {
    const value = values[index] ?? null;
    const modelName = names && (names.length > 1 ? names[index] : names[0]);
    const target = names ? targetNamed(relationship, modelName) : relationship.targets[0];
    const fitting =
      value === null
        ? undefined
        : (target?.id.encode(value) ?? target?.id.encode(parseId(target.id, keyText(value))));
    if (fitting !== undefined) refs.push({ target, id: keyText(fitting), value, modelName });
    else if (!target || relationship.many)
      refs.push({ target: undefined, id: keyText(value), value, modelName });
  }
  return refs;
}
