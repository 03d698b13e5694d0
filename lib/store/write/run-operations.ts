/** Runs the operations of one attempt in order. */
import { resourceOf, type Operation } from '../../plan/operation.js';
import type { Result } from '../../plan/result.js';
import { Budget } from '../budget.js';
import { TransactionBatch } from '../db/batch/batch.js';
import { prefixPointer } from './error-pointer.js';
import { expectedKeys } from './expected-keys.js';
import type { Returned } from './operations/action.js';
import { perform } from './perform.js';
import { readBack } from './read-back.js';
import { startWriteOperation, type WriteAttempt, type WriteState } from './state.js';

/** What an operation did. An atomic one has its `result` instead, as read just after it. */
export interface Outcome {
  returned: Returned;
  result: Result;
}

async function runOperation(state: WriteState, operation: Operation, included: Budget): Promise<Outcome> {
  const returned = await perform(state, operation);
  if (!state.caller.atomic || !('data' in operation) || !returned || Array.isArray(returned))
    return { returned, result: {} };
  const compound = await readBack(state, [returned], operation.selection, included);
  const created = operation.kind === 'upsert' ? returned.created : undefined;
  // Only the rows are kept: a thousand Mongoose documents would weigh far more.
  return { returned: undefined, result: { compound, created, ignored: operation.selection.ignored } };
}

/** Also gives the state of the last operation, so that its response is read without asking the rules again. */
export async function runOperations(
  attempt: WriteAttempt,
  batching: boolean,
): Promise<{ outcomes: Outcome[]; state: WriteState }> {
  const { operations, transaction } = attempt;
  const outcomes: Outcome[] = [];
  const included = new Budget(attempt.catalog, 'included');
  const batch: TransactionBatch | undefined =
    batching && transaction
      ? new TransactionBatch(attempt, transaction, operations.length > 1, (find) =>
          expectedKeys(
            attempt,
            operations.slice(outcomes.length),
            find,
            (resource) => batch?.loaded(resource) ?? [],
          ),
        )
      : undefined;

  let state = startWriteOperation(attempt);
  for (const operation of operations) {
    const isBatched = resourceOf(operation).batching;
    if (!isBatched) await batch?.flush();
    state = startWriteOperation(attempt, operation, isBatched ? batch : undefined);
    try {
      outcomes.push(await runOperation(state, operation, included));
    } catch (error) {
      await batch?.finish(true);
      throw prefixPointer(operation, error);
    }
  }
  await batch?.finish();
  return { outcomes, state };
}
