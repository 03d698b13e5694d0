/** Decides whether a write runs in a transaction. */
import { withDiscriminators } from '../../catalog/discriminators.js';
import type { Stage } from '../../catalog/types.js';
import { nestedRefsOf } from '../../plan/nested-ids.js';
import { linkagesOf, resourceOf, type Operation } from '../../plan/operation.js';
import { referrersOf } from './operations/remove.js';
import { mostSingly, takesArrayOperators } from './refs/stored.js';

/** `preferred` runs in a transaction on a replica set, and without one on a standalone server. */
export type TransactionMode = 'required' | 'preferred' | 'none';

function actionsOf({ kind }: Operation): string[] {
  if (kind === 'create' || kind === 'delete') return [kind];
  return kind === 'replace' || kind === 'upsert' ? ['create', 'update'] : ['update'];
}

function writesOthers(operation: Operation): boolean {
  if (operation.kind === 'link') return operation.relationship.kind === 'inverse';
  if (operation.kind === 'delete') {
    return withDiscriminators(operation.target.resource)
      .flatMap(referrersOf)
      .some(({ relationship }) => relationship.onDelete !== 'restrict');
  }
  if (operation.kind === 'action') return true;
  const { resource, relationships } = operation.data;
  return (
    operation.kind !== 'update' &&
    relationships.some(
      ({ name, identifiers }) =>
        identifiers.length > 0 && resource.relationships.get(name)?.kind === 'inverse',
    )
  );
}

/** Racing changes to an array that is read and then set whole would undo each other. */
function rewritesArray(operation: Operation): boolean {
  if (operation.kind !== 'link' || operation.relationship.kind !== 'stored') return false;
  return (
    operation.change !== 'replace' &&
    (!takesArrayOperators(operation.relationship) || operation.linkage.identifiers.length > mostSingly)
  );
}

/** Whether the operation may store a reference that has an `onDelete`, or delete the target of one. */
function mayDangle(operation: Operation): boolean {
  const types = withDiscriminators(resourceOf(operation));
  if (operation.kind === 'delete') return types.flatMap(referrersOf).length > 0;
  if (operation.kind === 'link' && operation.change === 'remove') return false;
  if (nestedRefsOf(operation).some(({ relationship }) => relationship.onDelete !== 'ignore')) return true;
  return linkagesOf(operation).some(
    ({ name, identifiers }) =>
      identifiers.length > 0 &&
      types.some(({ relationships }) => {
        const relationship = relationships.get(name);
        return relationship?.kind === 'stored' && relationship.onDelete !== 'ignore';
      }),
  );
}

export function transactionModeOf(operations: Operation[], strict: boolean): TransactionMode {
  const [operation, second] = operations;
  if (!operation) return 'none';
  const { userCode } = resourceOf(operation);
  const hooked = (stage: Stage): boolean =>
    actionsOf(operation).some((action) => userCode.hooks[stage].has(action));
  if (second ?? (writesOthers(operation) || hooked('after') || userCode.scope)) return 'required';
  if (hooked('before') || rewritesArray(operation) || (strict && mayDangle(operation))) return 'preferred';

  // A transaction undoes a write whose includes are refused, and spares a retry the question of who stored a
  // client's id. A model with write hooks goes without one, since its hooks were written for a plain `save()`.
  const chosenId = operation.kind !== 'update' && 'data' in operation && operation.data.id !== undefined;
  const gains = chosenId || operation.selection.followed.size > 0;
  return gains && !userCode.writeHooks ? 'preferred' : 'none';
}
