/** The one executor: runs a request's operations in order, all or nothing. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { ClientSession, Connection } from 'mongoose';
import type { Resource } from '../../catalog/types.js';
import { isRefusedInTransaction } from '../../mongoose/errors.js';
import { resourceOf, type Operation } from '../../plan/operation.js';
import type { Result } from '../../plan/result.js';
import { report } from '../../report.js';
import { assertRulesCanRun } from '../access/rules.js';
import { learnCollections, standsOutsideTransactions } from '../db/collection-info.js';
import { afterHostCommit, failHostCommit } from '../db/host-session.js';
import { prepareLocks } from '../db/locks.js';
import { withRetry } from '../db/retry.js';
import {
  assertSameClient,
  assertTransactional,
  noTransactions,
  runTransaction,
  supportsTransactions,
} from '../db/transaction.js';
import { startWork, type OperationState, type RequestState } from '../state.js';
import { batchesOf, openBatch } from './batch/batches.js';
import { BatchFailure } from './batch/write-buffer.js';
import { prefixPointer } from './error-pointer.js';
import type { Returned } from './operations/action.js';
import { perform } from './perform.js';
import { readBack } from './read-back.js';
import { transactionModeOf } from './transaction-mode.js';

/** What an operation did, and for an atomic one, its result as of just after it. */
export interface Outcome {
  returned: Returned;
  result: Result;
}

export interface WriteRequest<T> {
  /** The resource whose connection the work runs on. */
  resource: Resource;
  operations: Operation[];
  /**
   * Makes the answer. In a transaction it runs before the commit, so that a failure here leaves nothing
   * behind.
   */
  answer: (state: OperationState, outcomes: Outcome[]) => Promise<T> | T;
  /** Runs around the operations and the answer, in their transaction, which it makes necessary. */
  guard?: (state: OperationState, run: () => Promise<T>) => Promise<T>;
  /** Runs before the operations, in their transaction if they have one. */
  precondition?: (state: OperationState) => Promise<void>;
  /** Runs before each attempt, outside its transaction. */
  prepare?: () => Promise<void>;
  /** A session of the host's, whose open transaction the work joins. */
  session?: ClientSession;
}

async function runOperation(state: OperationState, operation: Operation): Promise<Outcome> {
  try {
    const returned = await perform(state, operation);
    if (!state.caller.atomic || !('data' in operation) || !returned || Array.isArray(returned))
      return { returned, result: {} };
    const compound = await readBack(state, [returned], operation.selection);
    // Only the rows are kept: a thousand documents would weigh far more.
    return {
      returned: undefined,
      result: {
        compound,
        created: operation.kind === 'upsert' ? returned.created : undefined,
        ignored: operation.selection.ignored,
      },
    };
  } catch (error) {
    // A write that was held back may be what fails first.
    if (!(error instanceof BatchFailure)) await state.batch?.flush();
    throw prefixPointer(operation, error);
  }
}

async function performAll(
  state: OperationState,
  operations: Operation[],
  batching: boolean,
): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (const run of batching ? batchesOf(state, operations) : [operations]) {
    state.batch = batching && run.length > 1 ? await openBatch(state, run) : undefined;
    for (const operation of run) outcomes.push(await runOperation(state, operation));
    await state.batch?.flush();
    state.batch = undefined;
  }
  return outcomes;
}

function runWrite<T>(
  state: OperationState,
  { operations, answer, guard, precondition }: WriteRequest<T>,
  batching: boolean,
): Promise<T> {
  const run = async (): Promise<T> => {
    await precondition?.(state);
    return answer(state, await performAll(state, operations, batching));
  };
  return guard ? guard(state, run) : run();
}

const indexing = new WeakMap<Resource['model'], Promise<unknown>>();

/**
 * Just after start-up a unique index may not exist yet. The wait is short, since a large collection's build
 * is not.
 */
function indexesOf({ model }: Resource): Promise<unknown> {
  const built =
    indexing.get(model) ??
    Promise.race([model.init().catch(() => undefined), sleep(2000, undefined, { ref: false })]);
  indexing.set(model, built);
  return built;
}

async function runAfterCommit({ afterCommit, catalog, caller }: OperationState): Promise<void> {
  for (const hook of afterCommit) {
    try {
      await hook();
    } catch (error) {
      report(catalog.settings, caller.req, error);
    }
  }
}

/**
 * The host commits, rolls back and retries. A batch cannot be used, since it falls back on a retry of its
 * own.
 */
async function joinTransaction<T>(
  request: RequestState,
  write: WriteRequest<T>,
  session: ClientSession,
  connection: Connection,
): Promise<T> {
  const state = startWork(request, { session, connection, started: false });
  const result = await runWrite(state, write, false).catch((error: unknown) => {
    if (state.transaction?.wrote) failHostCommit(session, error);
    throw error;
  });
  if (state.afterCommit.length) afterHostCommit(session, () => runAfterCommit(state));
  return result;
}

export async function execute<T>(request: RequestState, write: WriteRequest<T>): Promise<T> {
  const { operations, session } = write;
  request.operations = operations;
  const connection = write.resource.model.db;
  const resources = new Set(operations.map(resourceOf));
  for (const resource of resources) assertRulesCanRun(request.catalog, request.caller, resource);
  const mode =
    request.caller.atomic || write.guard
      ? 'required'
      : transactionModeOf(operations, request.catalog.settings.strict);
  const checkClients = (): void => {
    for (const operation of resources.size > 1 ? operations : [])
      assertSameClient(connection, resourceOf(operation), operation.pointer);
  };
  if (session?.inTransaction()) {
    checkClients();
    return joinTransaction(request, write, session, connection);
  }

  let [batching, hasLearnt] = [true, false];
  const attempt = async (): Promise<[() => Promise<T> | T, OperationState]> => {
    checkClients();
    for (const resource of resources) await indexesOf(resource);
    if (mode === 'required') for (const resource of resources) assertTransactional(resource);
    const transactional =
      mode !== 'none' &&
      ![...resources].some(standsOutsideTransactions) &&
      (await supportsTransactions(connection));
    if (mode === 'required' && !transactional) throw noTransactions();
    await write.prepare?.();
    if (transactional) await prepareLocks(operations);

    if (!transactional) {
      const state = startWork(request);
      if (!request.unconfirmed) await write.precondition?.(state);
      const outcomes = await performAll(state, operations, false);
      // The write stands now, so only the answer may be tried again.
      return [
        () =>
          withRetry(request, connection, async () =>
            write.answer({ ...state, scopes: new Map(), included: 0 }, outcomes),
          ),
        state,
      ];
    }
    try {
      const [result, state] = await runTransaction(request, connection, (inside) =>
        runWrite(inside, write, batching),
      );
      return [() => result, state];
    } catch (error) {
      if (error instanceof BatchFailure) batching = false;
      else if (isRefusedInTransaction(error) && !hasLearnt) {
        hasLearnt = true;
        await learnCollections(
          request.catalog.resources.filter(({ model }) => model.db.getClient() === connection.getClient()),
        );
      } else throw error;
      return attempt();
    }
  };

  const [answer, state] = await withRetry(request, connection, async () => {
    const done = await attempt();
    // The client has been told that the outcome is unknown, but now it is known.
    if (request.abandoned) await runAfterCommit(done[1]);
    return done;
  });
  try {
    return await answer();
  } finally {
    await runAfterCommit(state);
  }
}
