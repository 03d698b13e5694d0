/** Retries a request's attempt, with its transaction if it has one, until it succeeds or the deadline passes. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from 'mongoose';
import { apiErrorOf, errorObject, JsonApiError } from '../../errors.js';
import { hasPrimary, isClosedOrUnopened } from '../../mongoose/connection.js';
import {
  collectionLimitOf,
  isClosed,
  isConnectionLoss,
  isLostRace,
  isLostSave,
  isTimeout,
  isUnreplicated,
  LostSave,
} from '../../mongoose/errors.js';
import { isOutOfMemory } from '../memory/account.js';
import type { RequestState } from '../state.js';
import { outcomeUnknown, outOfTime, timeLeft } from './deadline.js';

export function unavailable(cause?: unknown): JsonApiError {
  return apiErrorOf(
    [errorObject('database_unavailable', 'The database cannot be reached. Nothing was changed.')],
    cause,
  );
}

/** Waits for an exponential back-off with jitter, so that conflicting requests do not retry at the same moment. */
export async function backOff(request: RequestState, attempt: number, tookMs = 0): Promise<void> {
  // The wait grows with the duration of an attempt. On a busy server, quick retries would slow the transaction that
  // won.
  const longest = Math.min(2000, Math.max(250, 8 * tookMs));
  const first = Math.min(100, Math.max(4, tookMs / 2));
  await sleep(Math.min(timeLeft(request), Math.random() * Math.min(longest, first * 1.6 ** attempt)));
}

/** Rejects at the deadline, whatever `running` is waiting for. That attempt goes on until it next calls `timeLeft`. */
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
 * Sends a ping. After a dropped connection the driver waits for its next heartbeat, unless a command needs a server.
 */
function pingServer(connection: Connection): void {
  if (isClosedOrUnopened(connection) || pinging.has(connection)) return;
  pinging.add(connection);
  const done = (): boolean => pinging.delete(connection);
  connection.getClient().db('admin').command({ ping: 1 }).then(done, done);
}

// More than two, because one request may have changed a value and another changed it back.
const mostRepeats = 5;

/**
 * Detects a `save()` that fails with the same error while the stored BSON stays the same. No concurrent write causes
 * that, so more retries would not help.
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

async function runAttempts<T>(
  request: RequestState,
  connection: Connection,
  attempt: () => Promise<T>,
  onLoss: (error: unknown) => void,
): Promise<T> {
  const isRepeatedMiss = repeatedMissDetector();
  for (let count = 0; ; count += 1) {
    const start = performance.now();
    try {
      // Without a primary, Mongoose or the driver would queue a write and might send it after the 503. A read is
      // tried anyway, since a secondary may serve it.
      if (hasPrimary(connection) || (!request.writes && !isClosedOrUnopened(connection)))
        return await attempt();
      onLoss(undefined);
      pingServer(connection);
    } catch (error) {
      if (error instanceof JsonApiError) throw error;
      if (isConnectionLoss(error)) onLoss(error);
      else if (!isLostRace(error)) throw error;
      else if (isLostSave(error)) {
        request.lostSaves += 1;
        if (isRepeatedMiss(error)) throw error instanceof LostSave ? error.cause : error;
      }
    }
    await backOff(request, count, performance.now() - start);
  }
}

/** Runs `attempt` again after a write conflict or a lost connection, and turns the deadline into a 503. */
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
      runAttempts(request, connection, run, (cause) => (loss = { cause })),
      expired,
    );
  } catch (error) {
    if (isTimeout(error) || (error instanceof JsonApiError && error.code === 'timeout')) throw expired();
    if (isUnreplicated(error) || (request.sent && isOutOfMemory(error))) throw outcomeUnknown();
    const limit = collectionLimitOf(error);
    if (limit) throw apiErrorOf([errorObject('not_supported', limit)], error);
    if (isClosed(error)) throw request.sent ? outcomeUnknown() : unavailable(error);
    throw error;
  }
}
