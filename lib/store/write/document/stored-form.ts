/**
 * Computes what to store for a changed document: the new values, with each unchanged part in its stored BSON
 * form. Hydration casts, rounds, drops unknown keys and adds defaults, and a plain `save()` would write all
 * of that back.
 */
import { isExactDocument } from '../../../bson/exact.js';
import { likenessOf } from '../../../bson/json-likeness.js';
import { bsonType } from '../../../bson/json.js';
import { movedKeys, pairChanged, pairEqual } from '../../../bson/pairing.js';
import type { UnsetPaths } from '../../../catalog/types.js';
import { isUnset } from '../../../catalog/unset.js';
import type { Baseline } from '../../../mongoose/baseline.js';
import {
  partTexts,
  prepareText,
  textOf,
  type ListNode,
  type ObjectNode,
  type ValueNode,
} from '../../../mongoose/value-tree.js';
import { isTurnOver, mapSteps, type Steps } from '../../../turns.js';

interface Storing {
  baseline: Baseline;
  unset: UnsetPaths;
}

/** Mongoose stores an object of a custom class by its `valueOf`. */
function leafForm(value: unknown): unknown {
  const isCustom =
    typeof value === 'object' &&
    value !== null &&
    !(value instanceof Date) &&
    !bsonType(value) &&
    !('toBSON' in value);
  return isCustom ? value.valueOf() : value;
}

function* listForm(
  storing: Storing,
  { items }: ListNode,
  before: ValueNode[],
  path: string,
): Steps<unknown[]> {
  const { baseline } = storing;
  const positions = new Map<ValueNode, number>();
  for (const [index, item] of before.entries()) if ('members' in item) positions.set(item, index);
  const known = yield* mapSteps(items, (item) => {
    const loaded = 'members' in item ? baseline.loadedAs(item.document) : undefined;
    return loaded && positions.get(loaded);
  });
  const parts = new Map<ValueNode | undefined, Set<string>>();
  const partsOf = (node: ValueNode | undefined): Set<string> =>
    parts.get(node) ?? parts.set(node, new Set(node && partTexts(node))).get(node) ?? new Set();
  // Subdocuments are paired by identity or equality, never by similarity: one that was not loaded is new.
  const pairs = yield* pairChanged(
    yield* pairEqual(yield* mapSteps(items, textOf), yield* mapSteps(before, textOf), known),
    before.length,
    (index, other) =>
      items[index]?.kind === 'document'
        ? undefined
        : likenessOf(partsOf(items[index]), partsOf(before[other])),
  );
  const forms: unknown[] = [];
  for (const [index, item] of items.entries())
    forms.push((yield* formOf(storing, item, before[pairs[index] ?? -1], path)) ?? null);
  return forms;
}

function textsOf({ members }: ObjectNode): Map<string, string> {
  return new Map([...members].map(([key, member]) => [key, textOf(member)]));
}

/** The value of one key of an object, or `undefined` if the key is not to be stored. */
function* memberForm(
  storing: Storing,
  member: ValueNode,
  loaded: ValueNode | undefined,
  paths: string[],
): Steps<unknown> {
  const { baseline, unset } = storing;
  if (loaded && baseline.isUnchanged(loaded, member)) return baseline.storedAs(loaded);
  const value = yield* formOf(storing, member, loaded, paths[0] ?? '');
  return paths.some((path) => isUnset(unset, path, value)) ? undefined : value;
}

function* membersForm(
  storing: Storing,
  current: ObjectNode,
  loaded: ObjectNode | undefined,
  path: string,
): Steps<unknown> {
  const { baseline } = storing;
  const stored = baseline.storedAs(loaded);
  // Start from the stored object, which keeps the keys that hydration dropped and the order of all keys.
  const form = new Map(isExactDocument(stored) ? stored : []);
  for (const key of loaded?.members.keys() ?? []) if (!current.members.has(key)) form.delete(key);

  const isData = current.kind === 'map' || current.kind === 'mixed';
  const moved = loaded && isData ? yield* movedKeys(textsOf(current), textsOf(loaded)) : undefined;
  const cleared = loaded && baseline.cleared.get(loaded);
  const prefix = path && `${path}.`;
  for (const [key, member] of current.members) {
    const paths = current.kind === 'map' ? [`${prefix}$*`, prefix + key] : [prefix + key];
    const value =
      cleared?.get(key) === textOf(member)
        ? undefined
        : yield* memberForm(storing, member, loaded?.members.get(moved?.get(key) ?? key), paths);
    if (value === undefined) form.delete(key);
    else form.set(key, value);
  }
  for (const key of cleared?.keys() ?? []) if (!current.members.has(key)) form.delete(key);
  const isGone = current.kind === 'nested' && form.size === 0 && (cleared ?? !isExactDocument(stored));
  return isGone ? undefined : form;
}

function* formOf(
  storing: Storing,
  current: ValueNode,
  given: ValueNode | undefined,
  path: string,
): Steps<unknown> {
  if (isTurnOver()) yield;
  const { baseline } = storing;
  const loaded = ('members' in current ? baseline.loadedAs(current.document) : undefined) ?? given;
  const stored = baseline.storedAs(loaded);
  if (loaded && stored !== undefined && baseline.isUnchanged(loaded, current)) return stored;
  if (current.kind === 'leaf') return leafForm(current.value);
  if (current.kind === 'list')
    return yield* listForm(
      storing,
      current,
      loaded?.kind === 'list' && stored !== undefined ? loaded.items : [],
      path,
    );
  // An object that came from a default is stored whole once it changes. A nested object is compared key by
  // key, because each of its paths has its own default.
  const isKept = loaded?.kind === current.kind && (isExactDocument(stored) || current.kind === 'nested');
  return yield* membersForm(storing, current, isKept ? loaded : undefined, path);
}

/**
 * The value to store under a top-level key, or `undefined` for no key. Objects in it are `ExactDocument`
 * maps.
 */
export function* storedFormAt(
  baseline: Baseline,
  unset: UnsetPaths,
  current: ObjectNode,
  key: string,
): Steps<unknown> {
  const member = current.members.get(key);
  if (!member) return undefined;
  const loaded = baseline.loaded.members.get(key);
  yield* prepareText(member);
  yield* prepareText(loaded);
  return yield* memberForm({ baseline, unset }, member, loaded, [key]);
}
