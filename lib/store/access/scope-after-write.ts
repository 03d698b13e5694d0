/** Keeps a write from putting a document outside its caller's scope. */
import type { Document } from 'mongoose';
import { allOf, byIds } from '../../bson/filters.js';
import type { Filter } from '../../bson/types.js';
import type { ActionName } from '../../catalog/options.js';
import type { Resource } from '../../catalog/types.js';
import { apiError } from '../../errors.js';
import { storedIdOf } from '../../mongoose/hydration.js';
import { withoutDefaultCollation } from '../db/collation.js';
import { findRecords } from '../db/find.js';
import { unscopedRaw } from '../db/scoped-query.js';
import type { OperationState } from '../state.js';
import { scopeOf } from './scope.js';

export function leavesScope(pointer: string | undefined): Error {
  return apiError(
    'out_of_scope',
    'This write would put the resource outside what you have access to.',
    pointer === undefined ? undefined : { pointer },
  );
}

/**
 * Call after the write. MongoDB tests the stored document against the scope, unless the written values decide it.
 * The error aborts the transaction.
 */
export async function assertInScope(
  state: OperationState,
  resource: Resource,
  document: Document,
  action: ActionName,
  pointer?: string,
): Promise<void> {
  const scope = await scopeOf(state, resource, action);
  if (!scope) return;
  const id = storedIdOf(document);
  const byId = byIds([id]);
  const given = allOf(scope.conditions);
  const inside = state.catalog.settings.strict
    ? await withoutDefaultCollation(state, resource, given, [byId])
    : given;
  // An `after` hook must not run for a write that turns out to be refused.
  const mayDefer = !resource.userCode.hooks.after.has(action);
  if (await state.batch?.willMatch(resource, id, inside, mayDefer)) return;
  const outside: Filter = { ...byId, $nor: [inside] };
  const found = await findRecords(state, unscopedRaw(resource), { where: [outside], paths: [], limit: 1 });
  if (found.length) throw leavesScope(pointer);
}
