/** Runs the operations of one attempt in order. */
import { resourceOf, type Operation } from '../../plan/operation.js';
import type { Result } from '../../plan/result.js';
import { giveWay } from '../../turns.js';
import { Budget } from '../budget.js';
import { TransactionBatch } from '../db/batch/batch.js';
import { stepShare } from '../memory/account.js';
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

/** What an operation loads is charged to `state`, and its result to the attempt. */
async function runOperation(
  { memory }: WriteAttempt,
  state: WriteState,
  operation: Operation,
  included: Budget,
): Promise<Outcome> {
  const returned = await perform(state, operation);
  if (!state.caller.atomic || !('data' in operation) || !returned || Array.isArray(returned)) {
    if (returned && !state.caller.atomic) state.memory.keep();
    return { returned: state.caller.atomic ? undefined : returned, result: {} };
  }
  const compound = await readBack({ ...state, memory }, [returned], operation.selection, included);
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
  let step = attempt.memory.open();
  for (const operation of operations) {
    // In a batch, a thousand operations may need no I/O.
    await giveWay();
    // A write that is held refers to its document until it is sent.
    if (step.bytes > step.limit * stepShare) {
      await batch?.flush();
      step.end();
      step = attempt.memory.open();
    }
    const isBatched = resourceOf(operation).batching;
    if (!isBatched) await batch?.flush();
    state = startWriteOperation(attempt, operation, isBatched ? batch : undefined, step);
    try {
      outcomes.push(await runOperation(attempt, state, operation, included));
    } catch (error) {
      await batch?.finish(true);
      throw prefixPointer(operation, error);
    }
  }
  await batch?.finish();
  step.end();
  return { outcomes, state: { ...state, memory: attempt.memory } };
}
