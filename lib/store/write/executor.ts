/**
 * The one executor: runs a request's operations, all or nothing. It has three paths: in a transaction that the host
 * has open, in a transaction of its own, and plain.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { ClientSession } from 'mongoose';
import type { Resource } from '../../catalog/types.js';
import { isUnsupportedInTransaction } from '../../mongoose/errors.js';
import type { AnyModel } from '../../mongoose/schema.js';
import { resourceOf, type Operation } from '../../plan/operation.js';
import { report } from '../../report.js';
import { assertRulesCanRun } from '../access/rules.js';
import { BatchFailure } from '../db/batch/types.js';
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
import { inStep, isOutOfMemory, unmetered } from '../memory/account.js';
import { weighOperations } from '../memory/weights.js';
import {
  startOperation,
  startRequest,
  withAttempt,
  type Attempt,
  type OperationState,
  type RequestState,
  type Transaction,
} from '../state.js';
import { inDocumentQueues } from './document-queue.js';
import { runOperations, type Outcome } from './run-operations.js';
import { startWriteAttempt, type WriteAttempt, type WriteState } from './state.js';
import { transactionModeOf, type TransactionMode } from './transaction-mode.js';

export interface WriteRequest<T> {
  /** The resource whose connection the request runs on. */
  resource: Resource;
  operations: Operation[];
  /** Makes the response. In a transaction it runs before the commit, so that a failure here stores nothing. */
  answer: (state: WriteState, outcomes: Outcome[]) => Promise<T> | T;
  /** Takes the place of an `answer` that has no room in memory, after a plain write, which cannot be undone. */
  shortAnswer?: WriteRequest<T>['answer'];
  /** Wraps the operations and the answer, as `If-Match` does. A request that has one needs a transaction. */
  guard?: (state: OperationState, run: () => Promise<T>) => Promise<T>;
  /** Runs before the operations, in their transaction if they have one. */
  precondition?: (state: OperationState) => Promise<void>;
  /** Runs before each attempt, outside its transaction. */
  prepare?: () => Promise<void>;
  /** A session of the host's. If it is in a transaction, the operations join that. */
  session?: ClientSession;
}

/** A write that is stored. Only its answer may still fail. */
interface Stored<T> {
  attempt: WriteAttempt;
  answer(): Promise<T> | T;
}

/** All that happens inside a transaction. */
function runWrite<T>(attempt: WriteAttempt, write: WriteRequest<T>, batching: boolean): Promise<T> {
  const before = startOperation(attempt);
  const run = async (): Promise<T> => {
    await write.precondition?.(before);
    const { outcomes, state } = await runOperations(attempt, batching);
    return write.answer(state, outcomes);
  };
  return write.guard ? write.guard(before, run) : run();
}

async function runAfterCommitHooks({ afterCommit, catalog, caller }: WriteAttempt): Promise<void> {
  for (const hook of afterCommit) {
    try {
      await hook();
    } catch (error) {
      report(catalog.settings, caller.req, error);
    }
  }
}

/** The host commits, rolls back and retries. Nothing is batched, since a failed batch needs a new transaction. */
async function runInHostSession<T>(
  started: Attempt,
  write: WriteRequest<T>,
  session: ClientSession,
): Promise<T> {
  const transaction: Transaction = { session, connection: write.resource.model.db, started: false };
  const attempt = startWriteAttempt({ transaction, ...started }, write.operations);
  const result = await runWrite(attempt, write, false).catch((error: unknown) => {
    if (transaction.wrote) failHostCommit(session, error);
    throw error;
  });
  if (attempt.afterCommit.length) afterHostCommit(session, () => runAfterCommitHooks(attempt));
  return result;
}

function runInTransaction<T>(
  started: Attempt,
  write: WriteRequest<T>,
  batching: boolean,
): Promise<Stored<T>> {
  return runTransaction(started.request, write.resource.model.db, async (transaction) => {
    const attempt = startWriteAttempt({ transaction, ...started }, write.operations);
    const result = await runWrite(attempt, write, batching);
    return { attempt, answer: () => result };
  });
}

async function runPlain<T>(started: Attempt, write: WriteRequest<T>): Promise<Stored<T>> {
  const { request } = started;
  const attempt = startWriteAttempt(started, write.operations);
  // After a lost reply, the request's own write may be what makes the precondition fail.
  if (!request.unconfirmed) await write.precondition?.(startOperation(attempt));
  const { outcomes, state } = await runOperations(attempt, false);
  // The write is stored, so only the answer is retried, and it is never refused. A `scope` that failed is asked again.
  const answer = async (): Promise<T> => {
    try {
      return await inStep(state, async (step) => write.answer({ ...step, scopes: new Map() }, outcomes));
    } catch (error) {
      if (!isOutOfMemory(error)) throw error;
      return (write.shortAnswer ?? write.answer)(
        { ...state, scopes: new Map(), memory: unmetered },
        outcomes,
      );
    }
  };
  return { attempt, answer: () => withRetry(request, write.resource.model.db, answer) };
}

const indexing = new WeakMap<AnyModel, Promise<unknown>>();

/** Just after start-up a unique index may not exist yet. The wait is two seconds at most, since a build can be long. */
function waitForIndexes({ model }: Resource): Promise<unknown> {
  const built =
    indexing.get(model) ??
    Promise.race([model.init().catch(() => undefined), sleep(2000, undefined, { ref: false })]);
  indexing.set(model, built);
  return built;
}

function assertOneClient<T>({ resource, operations }: WriteRequest<T>): void {
  for (const operation of operations.length > 1 ? operations : [])
    assertSameClient(resource.model.db, resourceOf(operation), operation.pointer);
}

/** Whether the request gets a transaction. It throws if the request requires one and the database has none for it. */
async function chooseTransaction<T>(
  { resource }: WriteRequest<T>,
  resources: Resource[],
  mode: TransactionMode,
): Promise<boolean> {
  if (mode === 'none') return false;
  if (mode === 'required') for (const each of resources) assertTransactional(each);
  const isPossible =
    !resources.some(standsOutsideTransactions) && (await supportsTransactions(resource.model.db));
  if (mode === 'required' && !isPossible) throw noTransactions();
  return isPossible;
}

async function runRequest<T>(request: RequestState, write: WriteRequest<T>): Promise<T> {
  const { catalog, caller } = request;
  const { operations, session } = write;
  const connection = write.resource.model.db;
  const resources = [...new Set(operations.map(resourceOf))];
  for (const resource of resources) assertRulesCanRun(catalog, caller, resource);
  if (session?.inTransaction()) {
    assertOneClient(write);
    return withAttempt(request, (attempt) => runInHostSession(attempt, write, session));
  }

  const mode =
    caller.atomic || write.guard ? 'required' : transactionModeOf(operations, catalog.settings.strict);
  let [batching, knowsCollections] = [true, false];
  const runAttempt = async (): Promise<Stored<T>> => {
    assertOneClient(write);
    for (const resource of resources) await waitForIndexes(resource);
    const transactional = await chooseTransaction(write, resources, mode);
    await write.prepare?.();
    if (!transactional) return withAttempt(request, (attempt) => runPlain(attempt, write));
    await prepareLocks(operations);
    try {
      return await inDocumentQueues(request, operations, () =>
        withAttempt(request, (attempt) => runInTransaction(attempt, write, batching)),
      );
    } catch (error) {
      if (error instanceof BatchFailure) batching = false;
      else if (isUnsupportedInTransaction(error) && !knowsCollections) {
        // A collection may be capped or a time series although its schema does not say so.
        knowsCollections = true;
        await learnCollections(catalog, connection);
      } else throw error;
      return runAttempt();
    }
  };

  const stored = await withRetry(request, connection, async () => {
    const done = await runAttempt();
    // The client has had its 503, so nothing waits for this attempt. Its write is stored, and its hooks are due.
    if (request.abandoned) await runAfterCommitHooks(done.attempt);
    return done;
  });
  try {
    return await stored.answer();
  } finally {
    await runAfterCommitHooks(stored.attempt);
  }
}

export async function execute<T>(
  { catalog, caller }: Pick<RequestState, 'catalog' | 'caller'>,
  write: WriteRequest<T>,
): Promise<T> {
  const request = startRequest(catalog, caller, true);
  try {
    request.memory.spend(weighOperations(write.operations));
    return await runRequest(request, write);
  } finally {
    request.memory.close();
  }
}
