/** Checks that written documents are still in scope, with one query for each scope. */
import { allOf, byIds } from '../../../bson/filters.js';
import { asBuffer } from '../../../bson/elements.js';
import type { Filter } from '../../../bson/types.js';
import type { Resource } from '../../../catalog/types.js';
import type { Attempt } from '../../state.js';
import { collectionOf, prepareRead } from '../commands.js';
import { BatchFailure } from './types.js';

export interface HeldCheck {
  resource: Resource;
  id: unknown;
  filter: Filter;
  /** How many held writes came before it. */
  afterWrites: number;
}

/** Throws a `BatchFailure` if a document does not match its filter. */
export async function sendHeldChecks(attempt: Attempt, checks: Iterable<HeldCheck>): Promise<void> {
  const groups = new Map<string, HeldCheck & { ids: unknown[] }>();
  for (const check of checks) {
    const { resource, filter, id } = check;
    const bytes = asBuffer(resource.model.base.mongo.BSON.serialize({ type: resource.type, filter }));
    const group = groups.get(bytes.toString('latin1')) ?? { ...check, ids: [] };
    groups.set(bytes.toString('latin1'), group);
    group.ids.push(id);
  }
  for (const { resource, filter, ids } of groups.values()) {
    const options = { ...prepareRead(attempt, resource), projection: { _id: 1 } };
    if (await collectionOf(resource).findOne(allOf([byIds(ids), { $nor: [filter] }]), options))
      throw new BatchFailure('A held write left its scope.');
  }
}
