/** Runs a read as a request of its own, with its deadline and its retries. A read opens no transaction. */
import type { Socket } from 'node:net';
import type { ClientSession } from 'mongoose';
import type { Resource } from '../../catalog/types.js';
import { clientGone, watchClient } from '../db/hang-up.js';
import { withRetry } from '../db/retry.js';
import {
  startOperation,
  startRequest,
  withAttempt,
  type OperationState,
  type RequestState,
} from '../state.js';

export interface ReadRequest<T> {
  /** The resource whose connection is watched. Without one, nothing is retried. */
  resource: Resource | undefined;
  read: (state: OperationState) => Promise<T>;
  /** Its result is about to be written, so it reads from the primary. */
  forWriting?: boolean;
  /** A session of the host's. If it is in a transaction, the read joins that. */
  session?: ClientSession | null;
  /** The read stops when this closes. */
  socket?: Socket;
}

export async function runRead<T>(
  { catalog, caller }: Pick<RequestState, 'catalog' | 'caller'>,
  { resource, read, forWriting = false, session, socket }: ReadRequest<T>,
): Promise<T> {
  const connection = resource?.model.db;
  const transaction =
    connection && session?.inTransaction() ? { session, connection, started: true } : undefined;
  const writes = forWriting || transaction !== undefined;
  const request = startRequest(catalog, caller, writes, socket && watchClient(socket));
  const run = (): Promise<T> =>
    withAttempt(request, (attempt) => read(startOperation({ transaction, ...attempt })));
  try {
    return await (connection && !transaction ? withRetry(request, connection, run) : run());
  } catch (error) {
    // A killed command fails in several ways, and error middleware may replace the error.
    throw request.client?.signal.aborted ? clientGone : error;
  } finally {
    request.memory.close();
  }
}
