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
import { persevere } from '../db/retry.js';
import {
  assertSameClient,
  assertTransactional,
  noTransactions,
  supportsTransactions,
  transact,
} from '../db/transaction.js';
import { startWork, type Job, type Work } from '../state.js';
import { openBatch, runsOf } from './batch/batches.js';
import { BatchFailure } from './batch/write-buffer.js';
import { pointInto } from './error-pointer.js';
import type { Returned } from './operations/action.js';
import { perform } from './perform.js';
import { show } from './read-back.js';
import { needOf } from './transaction-mode.js';

/** What an operation did, and for an atomic one, its result as of just after it. */
export interface Outcome {
  returned: Returned;
  result: Result;
}

export interface Script<T> {
  /** The resource whose connection the work runs on. */
  resource: Resource;
  operations: Operation[];
  /**
   * Makes the answer. In a transaction it runs before the commit, so that a failure here leaves nothing
   * behind.
   */
  answer: (work: Work, outcomes: Outcome[]) => Promise<T> | T;
  /** Runs around the operations and the answer, in their transaction, which it makes necessary. */
  guard?: (work: Work, run: () => Promise<T>) => Promise<T>;
  /** Runs before the operations, in their transaction if they have one. */
  precondition?: (work: Work) => Promise<void>;
  /** Runs before each attempt, outside its transaction. */
  prepare?: () => Promise<void>;
  /** A session of the host's, whose open transaction the work joins. */
  session?: ClientSession;
}

async function outcomeOf(work: Work, operation: Operation): Promise<Outcome> {
  try {
    const returned = await perform(work, operation);
    if (!work.caller.atomic || !('data' in operation) || !returned || Array.isArray(returned))
      return { returned, result: {} };
    const compound = await show(work, [returned], operation.selection);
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
    if (!(error instanceof BatchFailure)) await work.batch?.flush();
    throw pointInto(operation, error);
  }
}

async function performAll(work: Work, operations: Operation[], batching: boolean): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (const run of batching ? runsOf(work, operations) : [operations]) {
    work.batch = batching && run.length > 1 ? await openBatch(work, run) : undefined;
    for (const operation of run) outcomes.push(await outcomeOf(work, operation));
    await work.batch?.flush();
    work.batch = undefined;
  }
  return outcomes;
}

function play<T>(
  work: Work,
  { operations, answer, guard, precondition }: Script<T>,
  batching: boolean,
): Promise<T> {
  const run = async (): Promise<T> => {
    await precondition?.(work);
    return answer(work, await performAll(work, operations, batching));
  };
  return guard ? guard(work, run) : run();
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

async function runAfterCommit({ afterCommit, catalog, caller }: Work): Promise<void> {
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
  job: Job,
  script: Script<T>,
  session: ClientSession,
  connection: Connection,
): Promise<T> {
  const work = startWork(job, { session, connection, started: false });
  const result = await play(work, script, false).catch((error: unknown) => {
    if (work.transaction?.wrote) failHostCommit(session, error);
    throw error;
  });
  if (work.afterCommit.length) afterHostCommit(session, () => runAfterCommit(work));
  return result;
}

export async function execute<T>(job: Job, script: Script<T>): Promise<T> {
  const { operations, session } = script;
  job.operations = operations;
  const connection = script.resource.model.db;
  const resources = new Set(operations.map(resourceOf));
  for (const resource of resources) assertRulesCanRun(job.catalog, job.caller, resource);
  const need =
    job.caller.atomic || script.guard ? 'required' : needOf(operations, job.catalog.settings.strict);
  const checkClients = (): void => {
    for (const operation of resources.size > 1 ? operations : [])
      assertSameClient(connection, resourceOf(operation), operation.pointer);
  };
  if (session?.inTransaction()) {
    checkClients();
    return joinTransaction(job, script, session, connection);
  }

  let [batching, hasLearnt] = [true, false];
  const attempt = async (): Promise<[() => Promise<T> | T, Work]> => {
    checkClients();
    for (const resource of resources) await indexesOf(resource);
    if (need === 'required') for (const resource of resources) assertTransactional(resource);
    const transactional =
      need !== 'none' &&
      ![...resources].some(standsOutsideTransactions) &&
      (await supportsTransactions(connection));
    if (need === 'required' && !transactional) throw noTransactions();
    await script.prepare?.();
    if (transactional) await prepareLocks(operations);

    if (!transactional) {
      const work = startWork(job);
      if (!job.unconfirmed) await script.precondition?.(work);
      const outcomes = await performAll(work, operations, false);
      // The write stands now, so only the answer may be tried again.
      return [
        () =>
          persevere(job, connection, async () =>
            script.answer({ ...work, scopes: new Map(), included: 0 }, outcomes),
          ),
        work,
      ];
    }
    try {
      const [result, work] = await transact(job, connection, (inside) => play(inside, script, batching));
      return [() => result, work];
    } catch (error) {
      if (error instanceof BatchFailure) batching = false;
      else if (isRefusedInTransaction(error) && !hasLearnt) {
        hasLearnt = true;
        await learnCollections(
          job.catalog.resources.filter(({ model }) => model.db.getClient() === connection.getClient()),
        );
      } else throw error;
      return attempt();
    }
  };

  const [answer, work] = await persevere(job, connection, async () => {
    const done = await attempt();
    // The client has been told that the outcome is unknown, but now it is known.
    if (job.abandoned) await runAfterCommit(done[1]);
    return done;
  });
  try {
    return await answer();
  } finally {
    await runAfterCommit(work);
  }
}
