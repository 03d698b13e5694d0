/** Writes an inverse relationship, by updating the documents on its other side under their own rules. */
import { isWritable, throwReadOnly, type Edit } from '../../../attributes/edit.js';
import { encodeAttributes } from '../../../attributes/encode.js';
import { toJson, valuesAt } from '../../../bson/json.js';
import { keyText } from '../../../bson/scalars.js';
import type { Json } from '../../../bson/types.js';
import type { LinkChange } from '../../../catalog/options.js';
import type { InverseRelationship } from '../../../catalog/types.js';
import { apiError, apiErrorOf, JsonApiError, quote } from '../../../errors.js';
import type { LinkageInput } from '../../../plan/operation.js';
import type { ResourceRef } from '../../../plan/result.js';
import { authorizeReading, forbidden } from '../../access/rules.js';
import { lock } from '../../db/locks.js';
import { inStep } from '../../memory/account.js';
import { readRefs } from '../../read/linkage.js';
import { findForWrite, type LoadedDocument } from '../document/load.js';
import { updateRelationship, updateResource } from '../operations/update.js';
import type { WriteState } from '../state.js';
import { among, assertTargetsExist, missingTarget, requestedRefs } from './targets.js';

type SetMembership = (state: WriteState, member: LoadedDocument, joins: boolean) => Promise<unknown>;

/** Gives a function that sets or clears a member's foreign field, or `undefined` if that field cannot be written. */
function membershipSetterFor(
  owner: LoadedDocument,
  relationship: InverseRelationship,
  pointer: string,
): SetMembership | undefined {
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
    return (state, member, joins) => {
      const linkage = { name: stored.name, identifiers: joins || stored.many ? identifiers : [], pointer };
      return updateRelationship(state, member, linkage, stored.many ? (joins ? 'add' : 'remove') : 'replace');
    };
  }

  const field = [...target.attributes.values()].find(({ key }) => key === foreign.path);
  const [value, ...more] = valuesAt(owner.stored, local.path)
    .filter((each) => each !== null)
    .map(toJson);
  if (!field || value === undefined || more.length) return undefined;
  return (state, member, joins) => {
    const current = encodeAttributes([field], member.shown, member.stored, state.caller.canRead)[field.name];
    const others = Array.isArray(current) ? current.filter((each) => keyText(each) !== keyText(value)) : [];
    const next: Json =
      field.shape.kind === 'array' ? [...others, ...(joins ? [value] : [])] : joins ? value : null;
    const has = { attributes: false, relationships: false };
    return updateResource(state, member, {
      resource: member.resource,
      attributes: { [field.name]: next },
      relationships: [],
      pointer,
      has,
    });
  };
}

/** The other side's fields are not in the request, so its errors point at the linkage that caused them. */
async function runWithPointer(pointer: string, step: () => Promise<unknown>): Promise<void> {
  try {
    await step();
  } catch (error) {
    throw error instanceof JsonApiError
      ? apiErrorOf(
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

export async function patchInverse(
  state: WriteState,
  owner: LoadedDocument,
  { relationship, linkage, change, isNew }: InverseWrite,
  edit: Edit,
): Promise<void> {
  const pointer = `${linkage.pointer}/data`;
  const place = { pointer, name: relationship.name };
  const setMembership = membershipSetterFor(owner, relationship, pointer);
  if (!setMembership || !isWritable(relationship, isNew, edit)) throwReadOnly(relationship, place);
  const [target] = relationship.targets;
  await authorizeReading(state, target, 'read', { pointer });
  // Two concurrent replacements may update different members, and would then both commit and merge. The lock makes
  // them conflict.
  if (change === 'replace' && !isNew) await lock(state, owner.resource, owner.id, relationship.path);

  // A to-one inverse shows the first document that matches, so all that match are unlinked, or the next would show.
  const everyMember = { ...relationship, many: true };
  const requested = requestedRefs(state, linkage);
  const current = await readRefs(state, owner, everyMember);
  const [isCurrent, isWanted] = [among(current), among(requested)];
  const joining = change === 'remove' ? [] : requested.filter((ref) => !isCurrent(ref));
  const leaving = change === 'add' ? [] : current.filter((ref) => isWanted(ref) === (change === 'remove'));
  await assertTargetsExist(state, joining);

  const move = (ref: ResourceRef, at: string, joins: boolean): Promise<void> =>
    runWithPointer(at, () =>
      inStep(state, async (step) => {
        const member = await findForWrite(step, ref.resource, ref.id, 'update');
        const { resource, id } = ref;
        // The caller can read this member, so a 403 reveals nothing.
        if (!member)
          throw joins
            ? missingTarget({ resource, id, key: undefined, pointer: at })
            : forbidden({ action: 'update', type: resource.type });
        await setMembership(step, member, joins);
      }),
    );
  for (const ref of leaving) await move(ref, pointer, false);
  for (const ref of joining) await move(ref, ref.pointer, true);

  const isMember =
    relationship.match && joining.length ? among(await readRefs(state, owner, everyMember)) : undefined;
  const unfit = isMember && joining.find((ref) => !isMember(ref));
  if (unfit)
    throw apiError(
      'invalid_value',
      `This resource does not meet the condition for being in ${quote(relationship.name)}.`,
      { pointer: unfit.pointer },
    );
}
