/**
 * The state of a connection. Its `readyState` also says "disconnected" when Mongoose has seen no heartbeat of
 * late, and it passes none on to a nested `useDb()`, or in 8.10, to any.
 */
import type { ClientSession, Connection, mongo } from 'mongoose';

interface ConnectionInternals {
  _readyState: number;
  _closeCalled?: boolean;
}

const connected = 1;

/** Whether the driver last found a server that takes writes. */
export function hasPrimary(connection: Connection): boolean {
  return (connection as unknown as ConnectionInternals)._readyState === connected;
}

/** Whether the host has closed a connection, or never opened it. A command on its client would open it. */
export function isShut(connection: Connection): boolean {
  return !connection.db || (connection as unknown as ConnectionInternals)._closeCalled === true;
}

/** `connection.transaction()`, without its wait for a `readyState` of "connected". */
export function inTransaction<T>(
  connection: Connection,
  body: (session: ClientSession) => Promise<T>,
  options: mongo.TransactionOptions,
): Promise<T> {
  // The client's `timeoutMS` is left to each command. Set on the whole transaction, it breaks driver 6's bulk writes.
  const value = (): Promise<ClientSession> =>
    Promise.resolve(Object.assign(connection.getClient().startSession(), { timeoutMS: undefined }));
  return (Object.create(connection, { startSession: { value } }) as Connection).transaction(body, options);
}
