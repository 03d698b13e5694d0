/** Writes an inverse relationship, by updating the documents on its other side under their own rules. */
import { isOpen, refuseChange, type Edit } from '../../../attributes/edit.js';
import { encodeFields } from '../../../attributes/encode.js';
import { toJson } from '../../../bson/json.js';
import { keyText } from '../../../bson/scalars.js';
import type { Json } from '../../../bson/types.js';
import type { LinkChange } from '../../../catalog/options.js';
import type { InverseRelationship } from '../../../catalog/types.js';
import { JsonApiError, quote, refusal, refusalOf } from '../../../errors.js';
import type { LinkageInput } from '../../../plan/operation.js';
import type { Link } from '../../../plan/result.js';
import { authorizeReading, forbidden } from '../../access/rules.js';
import { lock } from '../../db/locks.js';
import { localValues } from '../../read/join.js';
import { linkageOf } from '../../read/linkage.js';
import type { Work } from '../../state.js';
import { findSubject, type Subject } from '../document/load.js';
import { updateLinks, updateResource } from '../operations/update.js';
import { among, assertTargetsExist, missingTarget, wantedBy } from './targets.js';

type Joiner = (member: Subject, joins: boolean) => Promise<unknown>;

/** How a member comes to point at the owner or stops doing so, if the other side's field allows it. */
function joinerFor(
  work: Work,
  owner: Subject,
  relationship: InverseRelationship,
  pointer: string,
): Joiner | undefined {
  const { local, foreign } = relationship;
  const [target] = relationship.targets;
  const stored = [...target.relationships.values()].find(
    ({ kind, path }) => kind === 'stored' && path === foreign.path,
  );
  if (
    stored &&
    local.path === '_id' &&
    stored.targets.some((type) => type === owner.resource || type === owner.resource.base)
  ) {
    const identifiers = [{ resource: owner.resource, id: owner.id, pointer }];
    return (member, joins) => {
      const linkage = { name: stored.name, identifiers: joins || stored.many ? identifiers : [], pointer };
      return updateLinks(work, member, linkage, stored.many ? (joins ? 'add' : 'remove') : 'replace');
    };
  }

  const field = [...target.attributes.values()].find(({ key }) => key === foreign.path);
  const [value, ...more] = localValues(relationship, owner).map(toJson);
  if (!field || value === undefined || more.length) return undefined;
  return (member, joins) => {
    const current = encodeFields([field], member.shown, member.stored, work.caller.sees)[field.name];
    const others = Array.isArray(current) ? current.filter((each) => keyText(each) !== keyText(value)) : [];
    const next: Json =
      field.shape.kind === 'array' ? [...others, ...(joins ? [value] : [])] : joins ? value : null;
    const has = { attributes: false, relationships: false };
    return updateResource(work, member, {
      resource: member.resource,
      attributes: { [field.name]: next },
      relationships: [],
      pointer,
      has,
    });
  };
}

/** The other side's fields are not in the request, so its errors point at the linkage that caused them. */
async function pointingAt(pointer: string, step: () => Promise<unknown>): Promise<void> {
  try {
    await step();
  } catch (error) {
    throw error instanceof JsonApiError
      ? refusalOf(
          error.errors.map((each) => ({ ...each, source: { pointer } })),
          error,
        )
      : error;
  }
}

export interface InverseWrite {
  relationship: InverseRelationship;
  linkage: LinkageInput;
  change: LinkChange;
  /** The owner has just been created. */
  isNew: boolean;
}

export async function reviseInverse(
  work: Work,
  owner: Subject,
  { relationship, linkage, change, isNew }: InverseWrite,
  edit: Edit,
): Promise<void> {
  const pointer = `${linkage.pointer}/data`;
  const place = { pointer, name: relationship.name };
  const joiner = joinerFor(work, owner, relationship, pointer);
  if (!joiner || !isOpen(relationship, isNew, edit)) refuseChange(relationship, place);
  const [target] = relationship.targets;
  await authorizeReading(work, target, 'read', { pointer });
  // Two replacements may touch no document in common, and must still not be mixed.
  if (change === 'replace' && !isNew) await lock(work, owner.resource, owner.id, relationship.path);

  // A to-one inverse shows the first of its candidates, and the next would take its place.
  const everyMember = { ...relationship, many: true };
  const wanted = wantedBy(work, linkage);
  const current = await linkageOf(work, owner, everyMember);
  const [isCurrent, isWanted] = [among(current), among(wanted)];
  const joining = change === 'remove' ? [] : wanted.filter((link) => !isCurrent(link));
  const leaving = change === 'add' ? [] : current.filter((link) => isWanted(link) === (change === 'remove'));
  await assertTargetsExist(work, joining);

  const move = (link: Link, at: string, joins: boolean): Promise<void> =>
    pointingAt(at, async () => {
      const member = await findSubject(work, link.resource, link.id, 'update');
      const { resource, id } = link;
      // The caller can read this member, so it is no secret that they may not change it.
      if (!member)
        throw joins
          ? missingTarget({ resource, id, key: undefined, pointer: at })
          : forbidden({ action: 'update', type: resource.type });
      await joiner(member, joins);
    });
  for (const link of leaving) await move(link, pointer, false);
  for (const link of joining) await move(link, link.pointer, true);

  const isMember =
    relationship.match && joining.length ? among(await linkageOf(work, owner, everyMember)) : undefined;
  const unfit = isMember && joining.find((link) => !isMember(link));
  if (unfit)
    throw refusal(
      'invalid_value',
      `This resource does not meet the condition for being in ${quote(relationship.name)}.`,
      { pointer: unfit.pointer },
    );
}
