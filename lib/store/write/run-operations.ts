/** Runs the operations of one attempt in order, in batches where it can. */
import type { Operation } from '../../plan/operation.js';
import type { Result } from '../../plan/result.js';
import { Budget } from '../budget.js';
import { BatchFailure } from './batch/batch.js';
import { batchesOf, openBatch } from './batch/batches.js';
import { prefixPointer } from './error-pointer.js';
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
  try {
    const returned = await perform(state, operation);
    if (!state.caller.atomic || !('data' in operation) || !returned || Array.isArray(returned))
      return { returned, result: {} };
    const compound = await readBack(state, [returned], operation.selection, included);
    const created = operation.kind === 'upsert' ? returned.created : undefined;
    // Only the rows are kept: a thousand Mongoose documents would weigh far more.
    return { returned: undefined, result: { compound, created, ignored: operation.selection.ignored } };
  } catch (error) {
    // The buffered write of an earlier operation may fail, and then that is the first error.
    if (!(error instanceof BatchFailure)) await state.buffer?.flush();
    throw prefixPointer(operation, error);
  }
}

/** Also gives the state of the last operation, so that its response is read without asking the rules again. */
export async function runOperations(
  attempt: WriteAttempt,
  batching: boolean,
): Promise<{ outcomes: Outcome[]; state: WriteState }> {
  const outcomes: Outcome[] = [];
  const included = new Budget(attempt.catalog, 'included');
  let state = startWriteOperation(attempt);
  for (const operations of batching ? batchesOf(attempt) : [attempt.operations]) {
    const batch = batching && operations.length > 1 ? await openBatch(attempt, operations) : undefined;
    for (const operation of operations) {
      state = startWriteOperation(attempt, batch);
      outcomes.push(await runOperation(state, operation, included));
    }
    await batch?.flush();
  }
  return { outcomes, state: { ...state, buffer: undefined } };
}
