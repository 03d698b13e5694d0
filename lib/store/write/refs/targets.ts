/** The resources that a request links to: resolved, and checked to exist for the caller. */
import { keyText, parseId } from '../../../bson/scalars.js';
import { rootOf } from '../../../catalog/discriminators.js';
import type { Resource, StoredRelationship } from '../../../catalog/types.js';
import { apiError, quote } from '../../../errors.js';
import type { LinkageInput } from '../../../plan/operation.js';
import { isSameRef, type ResourceRef } from '../../../plan/result.js';
import { applyScope } from '../../access/read-access.js';
import { authorizeReading } from '../../access/rules.js';
import { mapQueries } from '../../db/session.js';
import { resolveId } from '../document/load.js';
import type { WriteState } from '../state.js';
import { findTypes } from './id-loader.js';
import { lockForLinking } from './locks.js';

export interface RequestedRef extends ResourceRef {
  /** Undefined if the id is malformed. */
  key: unknown;
  pointer: string;
}

export const refKey = ({ resource, id }: ResourceRef): string => `${rootOf(resource).type} ${id}`;

/** Gives a function that tells whether a resource is one of `refs`. */
export function among(refs: ResourceRef[]): (ref: ResourceRef) => boolean {
  const byKey = new Map(refs.map((ref) => [refKey(ref), ref]));
  return (ref) => {
    const other = byKey.get(refKey(ref));
    return other !== undefined && isSameRef(ref, other);
  };
}

/** The resources of a linkage, each once, with local ids resolved and ObjectIds in lower case. */
export function requestedRefs(state: WriteState, linkage: LinkageInput): RequestedRef[] {
  const requested = new Map<string, RequestedRef>();
  for (const identifier of linkage.identifiers) {
    const { resource, pointer = linkage.pointer } = identifier;
    const given = resolveId(state, identifier);
    const key = parseId(resource.id, given);
    const link = {
      resource,
      id: key === undefined || typeof key === 'string' ? given : keyText(key),
      key,
      pointer,
    };
    const name = refKey(link);
    if (!requested.has(name)) requested.set(name, link);
  }
  return [...requested.values()];
}

export function missingTarget({ resource, id, pointer }: RequestedRef): Error {
  return apiError(
    'related_not_found',
    `There is no resource of the type "${resource.type}" with the id ${quote(id)} to link to.`,
    { pointer },
  );
}

/** One query for each type, however many links there are. */
export async function assertTargetsExist(state: WriteState, requested: RequestedRef[]): Promise<void> {
  const byType = new Map<Resource, RequestedRef[]>();
  for (const ref of requested) {
    const refs = byType.get(ref.resource) ?? [];
    byType.set(ref.resource, refs);
    refs.push(ref);
  }
  if (byType.size === 0) return;

  await mapQueries(state, [...byType], async ([resource, refs]) => {
    await authorizeReading(state, resource, 'read', { pointer: refs[0]?.pointer });
    const types = await findTypes(state, await applyScope(state, resource, 'read'), refs);
    for (const ref of refs) {
      const type = ref.key === undefined ? undefined : types.get(ref.id);
      if (!type) throw missingTarget(ref);
      if (type !== resource) await authorizeReading(state, type, 'read', { pointer: ref.pointer });
    }
  });
}

export type NewLinks = Map<StoredRelationship, RequestedRef[]>;

/** Checks that the targets exist for the caller, and locks them against a racing delete. */
export async function checkNewLinks(state: WriteState, links: NewLinks): Promise<void> {
  await assertTargetsExist(state, [...links.values()].flat());
  for (const [relationship, refs] of links) await lockForLinking(state, relationship, refs);
}
