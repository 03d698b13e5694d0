/**
 * Stops the reads of a client that has hung up. The driver closes the connection of a command whose signal is
 * aborted, and MongoDB then kills that command, on whichever server it runs.
 */
import { setMaxListeners, type EventEmitter } from 'node:events';
import { JsonApiError } from '../../errors.js';

export interface Client {
  isGone: boolean;
  readonly signal: AbortSignal;
}

/** Nobody receives it. It is a 4xx so that it is neither retried nor reported. */
export const clientGone = new JsonApiError({
  status: 499,
  code: 'client_gone',
  title: 'Client gone',
  detail: 'The client hung up, so its read was stopped.',
});

/** A command that ends within this time costs less than a new connection does. */
const graceMs = 100;

// One for each socket, since a signal is slow to make. Under HTTP/2, each request has a socket object of its own.
const clients = new WeakMap<object, Client>();

/** An adapter for serverless functions may give a `socket` that is no emitter. */
export function watchClient(socket: Partial<EventEmitter> & { destroyed?: boolean }): Client {
  const known = clients.get(socket);
  if (known) return known;
  const controller = new AbortController();
  const client = { isGone: socket.destroyed === true, signal: controller.signal };
  setMaxListeners(0, client.signal);
  socket.once?.('close', () => {
    client.isGone = true;
    setTimeout(() => {
      controller.abort(clientGone);
    }, graceMs).unref();
  });
  clients.set(socket, client);
  return client;
}
