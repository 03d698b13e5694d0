/**
 * What the store remembers, by how long it lasts: a request has one or more attempts, and an attempt has one or
 * more operations. Nothing is reset. Each attempt and each operation starts with an object of its own.
 */
import type { Request } from 'express';
import type { ClientSession, Connection, Document } from 'mongoose';
import type { Filter, Values } from '../bson/types.js';
import type { Catalog } from '../catalog/types.js';
import type { FieldVisibility } from '../catalog/visibility.js';
import type { Batch } from './db/batch/types.js';

export interface Caller {
  req: Request | undefined;
  /** Skips `scope`, `authorize`, `readable` and `writable`. */
  trusted: boolean;
  atomic: boolean;
  canRead: FieldVisibility;
}

/** Lasts for the request, through all its retries. */
export interface RequestState {
  readonly catalog: Catalog;
  readonly caller: Caller;
  /** On the `performance.now()` clock. */
  readonly deadline: number;
  /** The request writes, so all its reads go to the primary. */
  readonly writes: boolean;
  /** The deadline has passed, and the client has had its 503. */
  abandoned?: true;
  /** A write or commit has been sent, so after a failure the data may still be stored. */
  sent: boolean;
  /** Outside a transaction: the document whose write lost its reply in an earlier attempt. */
  unconfirmed?: Document;
  /** How many attempts have ended in a `save()` that matched no document. */
  lostSaves: number;
}

export interface Transaction {
  readonly session: ClientSession;
  readonly connection: Connection;
  /** A command has been sent in it. */
  started: boolean;
  wrote?: true;
}

/** Lasts for one attempt. It is all that `db/` needs to send a command. */
export interface Attempt extends Pick<RequestState, 'catalog' | 'caller'> {
  readonly request: RequestState;
  readonly transaction?: Transaction;
  /** Undefined outside a transaction of the router's own, and when the operations run one by one. */
  readonly batch?: Batch;
}

export interface Scope {
  /** Cast, ready to be sent. */
  conditions: Filter[];
  /** The paths that it sets equal to one value, as the callback gave them. A create takes these values. */
  equalities: Values;
}

/** Lasts for one read or one write operation. The next asks the rules again, since they may depend on this write. */
export interface OperationState extends Attempt {
  /** The answers of `scope` and `authorize`, by action and type. */
  readonly scopes: Map<string, Promise<Scope | undefined>>;
  readonly authorized: Set<string>;
}

export function startRequest(catalog: Catalog, caller: Caller, writes: boolean): RequestState {
  const deadline = performance.now() + catalog.settings.limits.timeoutMs;
  return { catalog, caller, writes, deadline, sent: false, lostSaves: 0 };
}

export function startAttempt(request: RequestState, transaction?: Transaction): Attempt {
  return { request, catalog: request.catalog, caller: request.caller, transaction };
}

export function startOperation({ request, catalog, caller, transaction, batch }: Attempt): OperationState {
  return { request, catalog, caller, transaction, batch, scopes: new Map(), authorized: new Set() };
}
