/** Runs a read as a request of its own, with its deadline and its retries. A read opens no transaction. */
import type { ClientSession } from 'mongoose';
import type { Resource } from '../../catalog/types.js';
import { withRetry } from '../db/retry.js';
import {
  startAttempt,
  startOperation,
  startRequest,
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
}

export function runRead<T>(
  { catalog, caller }: Pick<RequestState, 'catalog' | 'caller'>,
  { resource, read, forWriting = false, session }: ReadRequest<T>,
): Promise<T> {
  const connection = resource?.model.db;
  const transaction =
    connection && session?.inTransaction() ? { session, connection, started: true } : undefined;
  const request = startRequest(catalog, caller, forWriting || transaction !== undefined);
  const attempt = (): Promise<T> => read(startOperation(startAttempt(request, transaction)));
  return connection && !transaction ? withRetry(request, connection, attempt) : attempt();
}
