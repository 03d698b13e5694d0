/** Writes the relationships that a document stores. */
import { refuseChange, type Edit } from '../../../attributes/edit.js';
import { isChangeable } from '../../../attributes/patch.js';
import { isList } from '../../../bson/json.js';
import { convertKeys, keyText } from '../../../bson/scalars.js';
import type { Values } from '../../../bson/types.js';
import { isKindOf } from '../../../catalog/discriminators.js';
import type { LinkChange } from '../../../catalog/options.js';
import type { Resource, StoredRelationship } from '../../../catalog/types.js';
import { quote, refusal } from '../../../errors.js';
import { isWithheld } from '../../../plan/loaded-record.js';
import type { LinkageInput } from '../../../plan/operation.js';
import { isSameLink, type Link } from '../../../plan/result.js';
import { collectionOf, optionsFor, readAll } from '../../db/commands.js';
import { withIds } from '../../db/find.js';
import { keysOf, storedLinks, type StoredLink } from '../../read/join.js';
import { linkageOf } from '../../read/linkage.js';
import type { Work } from '../../state.js';
import type { Subject } from '../document/load.js';
import { lockForLinking } from './locks.js';
import { among, assertTargetsExist, linkKey, wantedBy, type Wanted } from './targets.js';

export function storedFormOf(
  relationship: StoredRelationship,
  { resource, id, key, pointer }: Wanted,
): StoredLink {
  const { targets, scalar, name } = relationship;
  const target =
    targets.find((each) => each === resource) ?? targets.find((each) => isKindOf(resource, each));
  const [value] = convertKeys(scalar, [key]);
  if (value !== undefined) return { target, id, value, modelName: target?.model.modelName };
  throw refusal('invalid_value', `${quote(name)} can only hold ${scalar?.accepts ?? 'ids'}.`, { pointer });
}

/** The values that store the links: the ids, and for a `refPath`, the names of their models. */
export function linkValues(
  owner: Resource,
  relationship: StoredRelationship,
  links: StoredLink[],
  pointer: string,
): Values {
  const { path, refPath, many, name } = relationship;
  const values = links.map(({ value }) => value);
  const ids = { [path]: many ? values : (values[0] ?? null) };
  if (!refPath) return ids;

  const names = links.map(({ modelName }) => modelName);
  if (owner.model.schema.paths[refPath]?.instance === 'Array') return { [refPath]: names, ...ids };
  if (new Set(names).size > 1)
    throw refusal('invalid_value', `The members of ${quote(name)} must all have the same type.`, { pointer });
  return names.length ? { [refPath]: names[0], ...ids } : ids;
}

/**
 * The stored links that the caller does not read although their targets exist. Those that dangle are not
 * among them.
 */
async function concealedAmong(work: Work, stored: StoredLink[], current: Link[]): Promise<Set<StoredLink>> {
  const isRead = among(current);
  const unread = stored.filter((link) => !link.target || !isRead({ resource: link.target, id: link.id }));
  const concealed = new Set(unread.filter(({ target }) => !target));
  for (const target of new Set(unread.flatMap((link) => link.target ?? []))) {
    const links = unread.filter((link) => link.target === target);
    const options = { ...(await optionsFor(work, target)), projection: { _id: 1 } };
    const found = await readAll(
      collectionOf(target).find(
        withIds(
          target,
          keysOf(
            target,
            links.map(({ id }) => id),
          ),
        ),
        options,
      ),
    );
    const existing = new Set(found.map(({ _id }) => keyText(_id)));
    for (const link of links) if (existing.has(link.id)) concealed.add(link);
  }
  return concealed;
}

/**
 * Mongoose compares each added or removed member with each stored one, so past this many the array is set
 * whole.
 */
export const mostSingly = 200;

/** Whether Mongoose can add and remove single members. Other arrays are set whole. */
export function takesArrayOperators({ refPath, scalar }: StoredRelationship): boolean {
  return !refPath && ['ObjectId', 'String', 'Number'].includes(scalar?.name ?? '');
}

/** Sets the links. Adding and removing use MongoDB's array operators, so that racing requests all apply. */
export function setLinks(
  { resource, document }: Subject,
  relationship: StoredRelationship,
  stored: StoredLink[],
  next: StoredLink[],
  change: LinkChange,
  pointer: string,
): void {
  const live: unknown = document.get(relationship.path, null, { getters: false });
  const [from, without] = change === 'add' ? [next, new Set(stored)] : [stored, new Set(next)];
  const values = from.filter((link) => !without.has(link)).map(({ value }) => value);
  if (
    change === 'replace' ||
    !takesArrayOperators(relationship) ||
    !isList(live) ||
    // `addToSet` throws on an array that holds null.
    stored.some(({ value }) => value === null) ||
    values.length > mostSingly
  ) {
    for (const [path, value] of Object.entries(linkValues(resource, relationship, next, pointer)))
      document.set(path, value);
    return;
  }
  (live as unknown as Record<'addToSet' | 'pull', (...items: unknown[]) => void>)[
    change === 'add' ? 'addToSet' : 'pull'
  ](...values);
}

/**
 * The wanted links in their order, with the stored entries that the caller does not read: the `concealed` ones,
 * and the repeats of a link that stays. Each of those follows the link that it followed before.
 */
function replaceLinks(
  relationship: StoredRelationship,
  stored: StoredLink[],
  wanted: Wanted[],
  concealed: Set<StoredLink>,
): StoredLink[] {
  const keyOf = ({ target, id }: StoredLink): string => (target ? linkKey({ resource: target, id }) : '');
  const places = new Map(wanted.map((link, place) => [linkKey(link), place]));
  const groups = wanted.map((): StoredLink[] => []);
  const leading: StoredLink[] = [];
  let last = -1;
  for (const link of stored) {
    const place = concealed.has(link) ? undefined : places.get(keyOf(link));
    if (place === undefined && !concealed.has(link)) continue;
    const isFirst = place !== undefined && groups[place]?.length === 0;
    if (isFirst) last = place;
    // A repeat that came before its first would change the order in which the links read.
    (groups[Math.max(last, place ?? -1)] ?? leading).push(link);
  }
  const links = wanted.flatMap((link, place) =>
    groups[place]?.length ? groups[place] : storedFormOf(relationship, link),
  );
  return [...leading, ...links];
}

export interface LinkWrite {
  relationship: StoredRelationship;
  linkage: LinkageInput;
  change: LinkChange;
  /** It is part of a resource object, which clients send back whole. */
  mayBeEcho: boolean;
}

export interface LinkRevision {
  /** The links that the document is to have because of the request. */
  wanted: Wanted[];
  apply(): void;
}

/**
 * Works out the change to a relationship of a stored document, and gives `undefined` if there is none. What the
 * caller cannot see of it stays.
 */
export async function reviseLinks(
  work: Work,
  subject: Subject,
  { relationship, linkage, change, mayBeEcho }: LinkWrite,
  edit: Edit,
): Promise<LinkRevision | undefined> {
  const wanted = wantedBy(work, linkage);
  const isNull = wanted.length === 0 && !relationship.many;
  if (mayBeEcho && isNull && relationship.ignoresNull) return undefined;
  const withheld = relationship.readable && isWithheld(work, subject, relationship);
  const current = withheld ? [] : await linkageOf(work, subject, relationship);
  const isSame =
    wanted.length === current.length &&
    wanted.every((link, index) => isSameLink(link, current[index] ?? link));
  if (mayBeEcho && isSame && relationship.readable) return undefined;
  const { pointer } = linkage;
  if (withheld || !isChangeable(relationship, subject.document, edit))
    refuseChange(relationship, { pointer, name: relationship.name });

  const isCurrent = among(current);
  const added = change === 'remove' ? [] : wanted.filter((link) => !isCurrent(link));
  await assertTargetsExist(work, added);
  await lockForLinking(work, relationship, added);
  const stored = storedLinks(relationship, subject);
  const concealed = change === 'add' ? new Set<StoredLink>() : await concealedAmong(work, stored, current);

  let next: StoredLink[];
  // Null names no member of a to-one, and so stands for whichever it has.
  if (isNull) next = [...concealed];
  else if (change === 'add') next = [...stored, ...added.map((link) => storedFormOf(relationship, link))];
  else if (change === 'remove') {
    const isNamed = among(wanted);
    next = stored.filter(
      (link) => concealed.has(link) || !link.target || !isNamed({ resource: link.target, id: link.id }),
    );
  } else if (relationship.many) next = replaceLinks(relationship, stored, wanted, concealed);
  else next = replaceLinks(relationship, stored, wanted, new Set());
  if (next.length === stored.length && next.every((link, index) => link === stored[index])) return undefined;
  const apply = (): void => {
    setLinks(subject, relationship, stored, next, change, pointer);
    edit.changed = true;
  };
  return { wanted: change === 'remove' ? [] : wanted, apply };
}
