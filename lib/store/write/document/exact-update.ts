/**
 * Rewrites the update that `save()` computed from hydrated values, so that it is valid for the stored values.
 * For example, `$push` becomes `$set` if the stored value is a scalar that hydration wrapped in an array.
 */
import { isExactDocument } from '../../../bson/exact.js';
import { isHollow, isList, valueAt } from '../../../bson/json.js';
import type { UnsetPaths } from '../../../catalog/types.js';
import type { Baseline } from '../../../mongoose/baseline.js';
import type { Update } from '../../../mongoose/document-writes.js';
import { originalOf } from '../../../mongoose/hydration.js';
import { schemaInternals } from '../../../mongoose/schema.js';
import { jsonOf, leafText, nodeAt, textOf, treeOf, type ObjectNode } from '../../../mongoose/value-tree.js';
import { isTurnOver, type Steps } from '../../../turns.js';
import { storedFormAt } from './stored-form.js';

export interface ExactUpdate {
  update: Update;
  /** The paths whose stored values the update was computed from. */
  dependsOn: string[];
  /** The paths that the update sets to a scalar or unsets, whatever they held. */
  overwrites: string[];
}

interface Rewriting {
  baseline: Baseline;
  unset: UnsetPaths;
  current: ObjectNode;
  /** A cache of `storedFormAt`, by top-level key. */
  forms: Map<string, unknown>;
}

const isContainer = (value: unknown): boolean => isList(value) || isExactDocument(value);

function childAt(value: unknown, key: string): unknown {
  return isList(value) ? value[Number(key)] : isExactDocument(value) ? value.get(key) : undefined;
}

interface ResolvedPath {
  keys: string[];
  stored: unknown;
  form: unknown;
  /** How many of `keys` lead to the first array on the path. All of them, if there is no array. */
  toArray: number;
}

/**
 * Follows a path while the stored value and the new one are both documents, or both arrays of one length. A
 * dotted update cannot go deeper.
 */
function* resolvePath(
  { baseline, unset, current, forms }: Rewriting,
  [top = '', ...rest]: string[],
): Steps<ResolvedPath> {
  if (!forms.has(top)) forms.set(top, yield* storedFormAt(baseline, unset, current, top));
  let [stored, form] = [baseline.stored.get(top), forms.get(top)];
  const keys = [top];
  let toArray: number | undefined;
  for (const key of rest) {
    const isArray = isList(stored) && isList(form) && stored.length === form.length && !baseline.initHooks;
    if (!isArray && !(isExactDocument(stored) && isExactDocument(form))) break;
    if (isArray) toArray ??= keys.length;
    [stored, form] = [childAt(stored, key), childAt(form, key)];
    keys.push(key);
  }
  return { keys, stored, form, toArray: toArray ?? keys.length };
}

/**
 * Whether an operator such as `$addToSet` or `$inc` has the same effect on the stored value as on the
 * hydrated one.
 */
function takesOperator(
  { baseline, unset }: Rewriting,
  operator: string,
  { keys, stored }: Pick<ResolvedPath, 'keys' | 'stored'>,
): boolean {
  const loaded = nodeAt(baseline.loaded, keys);
  if (operator === '$inc') return stored === undefined || Number.isFinite(Number(leafText(stored)));
  if (loaded?.kind !== 'list') return false;
  const adds = operator === '$push' || operator === '$addToSet';
  if (stored === undefined) return adds && loaded.items.length === 0;
  if (!isList(stored)) return false;
  if (adds) return true;
  // `$pullAll` would miss an id that is stored as text, and could leave an empty array that must not be stored.
  return (
    !unset.paths.has(keys.join('.')) &&
    stored.length === loaded.items.length &&
    loaded.items.every((item, index) => item.kind === 'leaf' && item.text === leafText(stored[index]))
  );
}

/**
 * Whether the update replaces or removes a top-level scalar, which can be sent without parsing the stored
 * BSON.
 */
function isScalarSet({ baseline, unset, current }: Rewriting, path: string): boolean {
  const [now, loaded] = [current.members.get(path), baseline.loaded.members.get(path)];
  if (path.includes('.') || (loaded && loaded.kind !== 'leaf')) return false;
  if (!now) return true;
  return now.kind === 'leaf' && now.text !== loaded?.text && !(now.value === null && unset.paths.has(path));
}

/** `$inc` fails on a version that is stored as null or as text. */
function isBadVersion({ document }: Baseline, operator: string, path: string): boolean {
  if (operator !== '$inc' || path !== schemaInternals(document.schema).options.versionKey) return false;
  const version = valueAt(originalOf(document) ?? {}, path);
  return version !== undefined && typeof version !== 'number';
}

export function* exactUpdate(baseline: Baseline, unset: UnsetPaths, given: Update): Steps<ExactUpdate> {
  const { document, source } = baseline;
  const rewriting: Rewriting = { baseline, unset, current: treeOf(document), forms: new Map() };
  const { versionKey } = schemaInternals(document.schema).options;
  const changes = new Map<string, { operator: string; value: unknown }>();
  const result: ExactUpdate = { update: {}, dependsOn: [], overwrites: [] };

  function* rewrite(operator: string, path: string, value: unknown): Steps<void> {
    const keys = path.split('.');
    const isAtomic = operator !== '$set' && operator !== '$unset';
    yield* baseline.parse();
    // Adding to a long top-level array does not need the form of the whole.
    if (
      isAtomic &&
      keys.length === 1 &&
      takesOperator(rewriting, operator, { keys, stored: baseline.stored.get(path) })
    ) {
      changes.set(path, { operator, value });
      return;
    }
    const resolved = yield* resolvePath(rewriting, keys);
    const { stored, form, toArray } = resolved;
    const isWhole = resolved.keys.length === keys.length;
    const [now, loaded] = [nodeAt(rewriting.current, keys), nodeAt(baseline.loaded, keys)];
    const isNewLeaf = now?.kind === 'leaf' && form !== undefined && now.text !== (loaded && textOf(loaded));
    // The `$unset` is Mongoose's `minimize` omitting an empty object, at a path where nothing is stored.
    const isMinimized = operator === '$unset' && stored === undefined && now && isHollow(jsonOf(now));
    const isKept =
      isWhole && (isAtomic ? takesOperator(rewriting, operator, resolved) : isNewLeaf || isMinimized);

    if (isKept) changes.set(path, { operator, value });
    else if (form === undefined) changes.set(resolved.keys.join('.'), { operator: '$unset', value: 1 });
    else changes.set(resolved.keys.join('.'), { operator: '$set', value: form });

    if (!isKept || toArray < keys.length) result.dependsOn.push(resolved.keys.slice(0, toArray).join('.'));
    else if (!isAtomic && !isContainer(stored)) result.overwrites.push(path);
  }

  for (const [operator, values] of Object.entries(given)) {
    for (const [path, value] of Object.entries(values)) {
      if (isTurnOver()) yield;
      const isSet = operator === '$set' || operator === '$unset';
      if (isBadVersion(baseline, operator, path)) {
        changes.set(path, { operator: '$set', value: Number(document.get(path) ?? 0) + 1 });
      } else if (path === versionKey || !source.has(path.split('.')[0] ?? '')) {
        changes.set(path, { operator, value });
      } else if (isSet && isScalarSet(rewriting, path)) {
        changes.set(path, { operator, value });
        result.overwrites.push(path);
      } else yield* rewrite(operator, path, value);
    }
  }

  for (const [path, { operator, value }] of changes) {
    const parents = [...path.matchAll(/\./g)].map(({ index }) => path.slice(0, index));
    if (!parents.some((parent) => changes.has(parent))) (result.update[operator] ??= {})[path] = value;
  }
  return result;
}
