/**
 * Reads the state of a connection without `readyState`. That getter says "disconnected" whenever Mongoose has
 * seen no recent heartbeat, and heartbeats never reach a nested `useDb()` connection (in Mongoose 8.10, any
 * `useDb()` connection).
 */
import type { ClientSession, Connection, Document, mongo } from 'mongoose';

interface ConnectionInternals {
  _readyState: number;
  _closeCalled?: boolean;
}

const connected = 1;

/** Whether the driver's latest view of the topology has a writable server. */
export function hasPrimary(connection: Connection): boolean {
  return (connection as unknown as ConnectionInternals)._readyState === connected;
}

/**
 * Whether the application has closed a connection, or never opened it. Check before sending a command,
 * because the driver would connect automatically.
 */
export function isClosedOrUnopened(connection: Connection): boolean {
  return !connection.db || (connection as unknown as ConnectionInternals)._closeCalled === true;
}

/** `connection.transaction()`, without its wait for a `readyState` of "connected". */
export function inTransaction<T>(
  connection: Connection,
  body: (session: ClientSession) => Promise<T>,
  options: mongo.TransactionOptions,
): Promise<T> {
  // Clear the session's `timeoutMS`, so that the client's applies per command. A timeout on the whole
  // transaction breaks bulk writes in driver 6.
  const value = (): Promise<ClientSession> =>
    Promise.resolve(Object.assign(connection.getClient().startSession(), { timeoutMS: undefined }));
  return (Object.create(connection, { startSession: { value } }) as Connection).transaction(body, options);
}

/**
 * Mongoose keeps each document and subdocument that is written in a transaction until its end, to reset it for a retry. The router
 * retries with new documents, so it need not.
 */
export function forgetInTransaction(session: ClientSession, document: Document): void {
  const symbol = Object.getOwnPropertySymbols(session).find(
    ({ description }) => description === 'mongoose#ClientSession#newDocuments',
  );
  const kept = symbol && (Reflect.get(session, symbol) as Map<Document, unknown> | undefined);
  if (!kept?.delete(document) || kept.size === 0) return;
  for (const subdocument of document.$getAllSubdocs()) kept.delete(subdocument);
}

/**
 * Calls `onCommand` whenever the driver builds a command in a session's transaction, which is when it resets the
 * session's private `txnNumberIncrement`. If a later driver does otherwise, `onCommand` is never called, which the
 * caller must notice.
 */
export function watchSession(session: ClientSession, onCommand: () => void): void {
  let increment = (session as unknown as { txnNumberIncrement: unknown }).txnNumberIncrement;
  Object.defineProperty(session, 'txnNumberIncrement', {
    configurable: true,
    get: () => increment,
    set(value: unknown) {
      increment = value;
      onCommand();
    },
  });
}
