/** Writes the relationships that a document stores. */
import type { Types } from 'mongoose';
import { throwReadOnly, type Edit } from '../../../attributes/edit.js';
import { isChangeable } from '../../../attributes/patch.js';
import { isList } from '../../../bson/json.js';
import { convertKeys, keyText } from '../../../bson/scalars.js';
import type { Values } from '../../../bson/types.js';
import { isKindOf } from '../../../catalog/discriminators.js';
import type { LinkChange } from '../../../catalog/options.js';
import type { Resource, StoredRelationship } from '../../../catalog/types.js';
import { apiError, quote } from '../../../errors.js';
import { holdersOf, isDocument, storedValues, withOnlyItems } from '../../../mongoose/document.js';
import { joinOf } from '../../../plan/join.js';
import { isWithheld } from '../../../plan/loaded-record.js';
import type { LinkageInput } from '../../../plan/operation.js';
import { isSameRef, type ResourceRef } from '../../../plan/result.js';
import { storedRefs, type StoredRef } from '../../../plan/stored-refs.js';
import { giveWay } from '../../../turns.js';
import { findExisting } from '../../db/find.js';
import { unscopedRaw } from '../../db/scoped-query.js';
import { readRefs } from '../../read/linkage.js';
import type { LoadedDocument } from '../document/load.js';
import type { WriteState } from '../state.js';
import { among, checkNewLinks, refKey, requestedRefs, type RequestedRef } from './targets.js';

export function storedFormOf(
  relationship: StoredRelationship,
  { resource, id, key, pointer }: RequestedRef,
): StoredRef {
  const { targets, scalar, name } = relationship;
  const target =
    targets.find((each) => each === resource) ?? targets.find((each) => isKindOf(resource, each));
  const [value] = convertKeys(scalar, [key]);
  if (value !== undefined) return { target, id, value, modelName: target?.model.modelName };
  throw apiError('invalid_value', `${quote(name)} can only hold ${scalar?.accepts ?? 'ids'}.`, { pointer });
}

/** The values that store the links: the ids, and for a `refPath`, the names of their models. */
export function refValues(
  owner: Resource,
  relationship: StoredRelationship,
  refs: StoredRef[],
  pointer: string,
): Values {
  const { path, refPath, many, name } = relationship;
  const values = refs.map(({ value }) => value);
  const ids = { [path]: many ? values : (values[0] ?? null) };
  if (!refPath) return ids;

  const names = refs.map(({ modelName }) => modelName);
  if (owner.model.schema.paths[refPath]?.instance === 'Array') return { [refPath]: names, ...ids };
  if (new Set(names).size > 1)
    throw apiError('invalid_value', `The members of ${quote(name)} must all have the same type.`, {
      pointer,
    });
  return names.length ? { [refPath]: names[0], ...ids } : ids;
}

/** The stored references whose targets exist, but not for the caller. Dangling references are not among them. */
async function findHiddenRefs(
  state: WriteState,
  stored: StoredRef[],
  current: ResourceRef[],
): Promise<Set<StoredRef>> {
  const isRead = among(current);
  const unread = stored.filter((ref) => !ref.target || !isRead({ resource: ref.target, id: ref.id }));
  const hidden = new Set(unread.filter(({ target }) => !target));
  for (const target of new Set(unread.flatMap((ref) => ref.target ?? []))) {
    const refs = unread.filter((ref) => ref.target === target);
    const keys = refs.map(({ id }) => target.id.decode(id)).filter((key) => key !== undefined);
    const existing = await findExisting(state, unscopedRaw(target), keys);
    for (const ref of refs) if (existing.has(ref.id)) hidden.add(ref);
  }
  return hidden;
}

/**
 * Mongoose compares each added or removed member with each other one, so past this many the array is set
 * whole.
 */
export const mostSingly = 200;

/** Whether Mongoose can add and remove single members. Other arrays are set whole. */
export function takesArrayOperators({ refPath, scalar }: StoredRelationship): boolean {
  return !refPath && ['ObjectId', 'String', 'Number'].includes(scalar?.name ?? '');
}

/** Sets the links. Adding and removing use MongoDB's array operators, so that racing requests all apply. */
export function setRefs(
  { resource, document }: Pick<LoadedDocument, 'resource' | 'document'>,
  relationship: StoredRelationship,
  stored: StoredRef[],
  next: StoredRef[],
  change: LinkChange,
  pointer: string,
): void {
  const live: unknown = document.get(relationship.path, null, { getters: false });
  const [from, without] = change === 'add' ? [next, new Set(stored)] : [stored, new Set(next)];
  const changed = from.filter((ref) => !without.has(ref));
  const values = changed.map(({ value }) => value);
  if (
    change === 'replace' ||
    !takesArrayOperators(relationship) ||
    !isList(live) ||
    // `addToSet` throws on an array that holds null.
    stored.some(({ value }) => value === null) ||
    values.length > mostSingly
  ) {
    for (const [path, value] of Object.entries(refValues(resource, relationship, next, pointer)))
      document.set(path, value);
    return;
  }
  const ids = new Set(changed.flatMap(({ id, value }) => [id, keyText(value)]).map((id) => id.toLowerCase()));
  const isNamed = (item: unknown): boolean => isDocument(item) || ids.has(keyText(item).toLowerCase());
  withOnlyItems(live, isNamed, () => {
    // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- a document's arrays are Mongoose's
    (live as Types.Array<unknown>)[change === 'add' ? 'addToSet' : 'pull'](...values);
  });
}

/** Removes the references to deleted resources. Inside a value, each item stays, without its id. */
export function unlinkRefs(
  loaded: LoadedDocument,
  relationship: StoredRelationship,
  isGone: (ref: StoredRef) => boolean,
): void {
  const { resource } = loaded;
  for (const { holder: document, path } of holdersOf(loaded.document, relationship.path.split('.'))) {
    const many = document.schema.paths[path]?.instance === 'Array';
    const local = { ...relationship, path, many };
    const stored = storedRefs(
      local,
      document === loaded.document ? loaded : { stored: storedValues(document) },
    );
    const next = stored.filter((ref) => !isGone(ref));
    if (next.length < stored.length)
      setRefs({ resource, document }, local, stored, next, many ? 'remove' : 'replace', '');
  }
}

/**
 * The requested references in their order, plus the stored entries that the caller does not see: the `hidden`
 * ones, and repeats. Each of those stays behind the reference that it followed. So `a,b,a` replaced by `a,b,c` is
 * `a,b,a,c`.
 */
function replaceRefs(
  relationship: StoredRelationship,
  stored: StoredRef[],
  requested: RequestedRef[],
  hidden: Set<StoredRef>,
): StoredRef[] {
  const keyOf = ({ target, id }: StoredRef): string => (target ? refKey({ resource: target, id }) : '');
  const places = new Map(requested.map((ref, place) => [refKey(ref), place]));
  const groups = requested.map((): StoredRef[] => []);
  const leading: StoredRef[] = [];
  let last = -1;
  for (const ref of stored) {
    const place = hidden.has(ref) ? undefined : places.get(keyOf(ref));
    if (place === undefined && !hidden.has(ref)) continue;
    const isFirst = place !== undefined && groups[place]?.length === 0;
    if (isFirst) last = place;
    // A repeat is never put before the first occurrence, which would change the order that the linkage reads in.
    (groups[Math.max(last, place ?? -1)] ?? leading).push(ref);
  }
  const refs = requested.flatMap((ref, place) =>
    groups[place]?.length ? groups[place] : storedFormOf(relationship, ref),
  );
  return [...leading, ...refs];
}

export interface RefWrite {
  relationship: StoredRelationship;
  linkage: LinkageInput;
  change: LinkChange;
  /** It is part of a resource object, which clients send back whole, so an unchanged value is not checked. */
  mayBeUnchanged: boolean;
}

export interface RefPatch {
  /** The links that the document is to have because of the request. */
  requested: RequestedRef[];
  apply(): void;
}

/**
 * Works out the change to a stored relationship, and gives `undefined` if there is none. References that the caller
 * cannot see are kept.
 */
export async function patchRefs(
  state: WriteState,
  loaded: LoadedDocument,
  { relationship, linkage, change, mayBeUnchanged: mayBeEcho }: RefWrite,
  edit: Edit,
): Promise<RefPatch | undefined> {
  const requested = requestedRefs(state, linkage);
  const isNull = requested.length === 0 && !relationship.many;
  if (mayBeEcho && isNull && relationship.ignoresNull) return undefined;
  await giveWay();
  const withheld = relationship.readable && isWithheld(state.caller.canRead, loaded, relationship);
  // Adding needs the current members only to tell whether one of them is sent again.
  const isAllNew = change === 'add' && !joinOf(relationship).localKeys(loaded).some(among(requested));
  const current = withheld || isAllNew ? [] : await readRefs(state, loaded, relationship);
  const isSame =
    requested.length === current.length &&
    requested.every((ref, index) => isSameRef(ref, current[index] ?? ref));
  if (mayBeEcho && isSame && relationship.readable) return undefined;
  const { pointer } = linkage;
  if (withheld || !isChangeable(relationship, loaded.document, edit))
    throwReadOnly(relationship, { pointer, name: relationship.name });

  await giveWay();
  const isCurrent = among(current);
  const added = change === 'remove' ? [] : requested.filter((ref) => !isCurrent(ref));
  await checkNewLinks(state, new Map([[relationship, added]]));
  const stored = storedRefs(relationship, loaded);
  await giveWay();
  const hidden = change === 'add' ? new Set<StoredRef>() : await findHiddenRefs(state, stored, current);

  await giveWay();
  let next: StoredRef[];
  // Null clears a to-one, unless it holds a reference that the caller cannot see.
  if (isNull) next = [...hidden];
  else if (change === 'add') next = [...stored, ...added.map((ref) => storedFormOf(relationship, ref))];
  else if (change === 'remove') {
    const isNamed = among(requested);
    next = stored.filter(
      (ref) => hidden.has(ref) || !ref.target || !isNamed({ resource: ref.target, id: ref.id }),
    );
  } else if (relationship.many) next = replaceRefs(relationship, stored, requested, hidden);
  else next = replaceRefs(relationship, stored, requested, new Set());
  if (next.length === stored.length && next.every((ref, index) => ref === stored[index])) return undefined;
  await giveWay();
  const apply = (): void => {
    setRefs(loaded, relationship, stored, next, change, pointer);
    edit.changed = true;
  };
  return { requested: change === 'remove' ? [] : requested, apply };
}
