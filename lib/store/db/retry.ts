/** Runs a job's attempts until one succeeds or its deadline passes. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from 'mongoose';
import { apiErrorOf, errorObject, JsonApiError } from '../../errors.js';
import { hasPrimary, isShut } from '../../mongoose/connection.js';
import {
  collectionLimitOf,
  isClosed,
  isConnectionLoss,
  isLostRace,
  isLostSave,
  isOutOfTime,
  isUnreplicated,
  LostSave,
} from '../../mongoose/errors.js';
import type { RequestState } from '../state.js';
import { outcomeUnknown, outOfTime, timeLeft } from './deadline.js';

function unavailable(cause?: unknown): JsonApiError {
  return apiErrorOf(
    [errorObject('database_unavailable', 'The database cannot be reached. Nothing was changed.')],
    cause,
  );
}

/** Waits a random time that grows with each attempt, so that racing requests draw apart. */
export async function backOff(request: RequestState, attempt: number, tookMs = 0): Promise<void> {
  // On a busy server attempts are slow, and losers that came straight back would starve the winner.
  const longest = Math.min(2000, Math.max(250, 8 * tookMs));
  const first = Math.min(100, Math.max(4, tookMs / 2));
  await sleep(Math.min(timeLeft(request), Math.random() * Math.min(longest, first * 1.6 ** attempt)));
}

/** Rejects at the deadline, whatever `work` is waiting for. That goes on, until its next look at the time. */
function byDeadline<T>(request: RequestState, running: Promise<T>, reason: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => {
        request.abandoned = true;
        reject(reason());
      },
      Math.max(0, request.deadline - performance.now()),
    );
    void running.then(resolve, reject).finally(() => {
      clearTimeout(timer);
    });
  });
}

const pinging = new WeakSet<Connection>();

/**
 * After a dropped connection the driver looks again only at its next heartbeat, unless a command is waiting.
 */
function wake(connection: Connection): void {
  if (isShut(connection) || pinging.has(connection)) return;
  pinging.add(connection);
  const done = (): boolean => pinging.delete(connection);
  connection.getClient().db('admin').command({ ping: 1 }).then(done, done);
}

// More than two, because a rival may have changed a value and another changed it back.
const mostRepeats = 5;

/**
 * A test for a save that keeps missing in the same way although its document stays the same. No rival is the
 * cause of that, so waiting for one to finish is of no use.
 */
function repeatedMissDetector(): (error: unknown) => boolean {
  let last: { message: string; loaded: Buffer; repeats: number } | undefined;
  return (error) => {
    const message = String(error instanceof LostSave ? error.cause : error);
    const loaded = (error instanceof LostSave ? error.loaded : undefined) ?? Buffer.alloc(0);
    const repeats = last?.message === message && last.loaded.equals(loaded) ? last.repeats + 1 : 1;
    last = { message, loaded, repeats };
    return repeats >= mostRepeats;
  };
}

async function attempts<T>(
  request: RequestState,
  connection: Connection,
  attempt: () => Promise<T>,
  onLoss: (error: unknown) => void,
): Promise<T> {
  const isFutile = repeatedMissDetector();
  for (let count = 0; ; count += 1) {
    const start = performance.now();
    try {
      // A write that waited in Mongoose or the driver could be sent after the request has had its answer. A read
      // may be one that a secondary serves.
      if (hasPrimary(connection) || (!request.writes && !isShut(connection))) return await attempt();
      onLoss(undefined);
      wake(connection);
    } catch (error) {
      if (error instanceof JsonApiError) throw error;
      if (isConnectionLoss(error)) onLoss(error);
      else if (!isLostRace(error)) throw error;
      else if (isLostSave(error)) {
        request.lostSaves += 1;
        if (isFutile(error)) throw error instanceof LostSave ? error.cause : error;
      }
    }
    await backOff(request, count, performance.now() - start);
  }
}

/** Reruns `attempt` after a lost race or a lost connection, and turns running out of time into a 503. */
export async function withRetry<T>(
  request: RequestState,
  connection: Connection,
  attempt: () => Promise<T>,
): Promise<T> {
  let loss: { cause: unknown } | undefined;
  const expired = (): JsonApiError => {
    if (request.sent) return outcomeUnknown();
    return loss || !hasPrimary(connection) ? unavailable(loss?.cause) : outOfTime(request);
  };
  const run = (): Promise<T> => {
    loss = undefined;
    return attempt();
  };
  try {
    return await byDeadline(
      request,
      attempts(request, connection, run, (cause) => (loss = { cause })),
      expired,
    );
  } catch (error) {
    if (isOutOfTime(error) || (error instanceof JsonApiError && error.code === 'timeout')) throw expired();
    if (isUnreplicated(error)) throw outcomeUnknown();
    const limit = collectionLimitOf(error);
    if (limit) throw apiErrorOf([errorObject('not_supported', limit)], error);
    if (isClosed(error)) throw request.sent ? outcomeUnknown() : unavailable(error);
    throw error;
  }
}
