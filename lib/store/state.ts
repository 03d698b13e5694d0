/** The state of one request's database work. */
import type { Request } from 'express';
import type { ClientSession, Connection, Document } from 'mongoose';
import type { Filter, Values } from '../bson/types.js';
import type { Catalog, Resource } from '../catalog/types.js';
import type { FieldVisibility } from '../catalog/visibility.js';
import { apiError, type JsonApiError } from '../errors.js';
import type { SaveTarget } from '../mongoose/document-writes.js';
import type { Operation } from '../plan/operation.js';
import { standsOutsideTransactions } from './db/collection-info.js';

export interface Caller {
  req: Request | undefined;
  /** Skips `scope`, `authorize`, `readable` and `writable`. */
  trusted: boolean;
  atomic: boolean;
  canRead: FieldVisibility;
}

/** What lasts for the whole request. */
export interface RequestState {
  catalog: Catalog;
  caller: Caller;
  /** On the `performance.now()` clock. */
  deadline: number;
  /** The request has been answered as out of time. */
  abandoned?: true;
  writes: boolean;
  /** Those of a request that writes. */
  operations: Operation[];
  /** A write or commit has been sent, so a failure from here on may not mean that nothing was stored. */
  sent: boolean;
  /** Outside a transaction: the document that an earlier attempt may have written. */
  unconfirmed?: Document;
  /** How many attempts have ended in a save that matched nothing. */
  lostSaves: number;
}

export interface Scope {
  /** Cast, ready to be run. */
  conditions: Filter[];
  /** Its plain equalities, as the callback gave them. */
  equalities: Values;
}

/** Stands between a run of operations and the database: see batch.ts. */
export interface Shortcuts {
  /** Sends the writes that are held back. Each query waits for it first. */
  flush(): Promise<void>;
  exists(resource: Resource, id: string): boolean;
  document(resource: Resource, id: string): Document | undefined;
  matches(resource: Resource, key: Filter, query: () => Promise<Document[]>): Promise<Document[]>;
  lock(resource: Resource, name: string): void;
  /** Whether the id is known not to be stored as text. */
  lacksTextId(resource: Resource, id: string): boolean;
  /** Holds back the write of a document's `save()`. */
  bufferFor(resource: Resource, document: Document): SaveTarget;
}

/** What lasts for one attempt. A retry starts again from nothing but the job. */
export interface OperationState extends Readonly<Pick<RequestState, 'catalog' | 'caller'>> {
  readonly request: RequestState;
  readonly transaction?: { session: ClientSession; connection: Connection; started: boolean; wrote?: true };
  /** Answers of `scope` and `authorize`, by action and type. They last for one operation. */
  readonly scopes: Map<string, Promise<Scope | undefined>>;
  readonly authorized: Set<string>;
  /** The ids that local ids stand for. */
  readonly lids: Map<Resource, Map<string, string>>;
  readonly afterCommit: (() => unknown)[];
  /** The deletes whose resource an earlier one's cascade has taken, each with its refusal if it has one. */
  readonly cascaded: Map<Operation, JsonApiError | undefined>;
  /** How much of each of these limits is used. */
  included: number;
  relatedIds: number;
  subdocuments: number;
  batch?: Shortcuts;
}

export function startRequest(catalog: Catalog, caller: Caller, writes: boolean): RequestState {
  return {
    catalog,
    caller,
    writes,
    operations: [],
    deadline: performance.now() + catalog.settings.limits.timeoutMs,
    sent: false,
    lostSaves: 0,
  };
}

export function startWork(
  request: RequestState,
  transaction?: OperationState['transaction'],
): OperationState {
  const { catalog, caller } = request;
  const state = {
    scopes: new Map(),
    authorized: new Set<string>(),
    lids: new Map(),
    afterCommit: [],
    cascaded: new Map(),
  };
  return { request, catalog, caller, transaction, ...state, included: 0, relatedIds: 0, subdocuments: 0 };
}

export function outcomeUnknown(): JsonApiError {
  return apiError(
    'outcome_unknown',
    'The database did not confirm the write, which may or may not have been stored. Read the resource before sending it again.',
  );
}

export function outOfTime({ catalog }: RequestState): JsonApiError {
  const max = catalog.settings.limits.timeoutMs;
  const detail = `The database did not finish within ${max} ms (limits.timeoutMs). Nothing was changed.`;
  return apiError('timeout', detail, undefined, { limit: 'timeoutMs', max });
}

/** The milliseconds left. With none left it throws, which also stops work whose request has been answered. */
export function timeLeft(request: RequestState): number {
  const left = Math.ceil(request.deadline - performance.now());
  if (left <= 0 || request.abandoned) throw outOfTime(request);
  return left;
}

/**
 * The transaction's session. A read from another client, or from a capped or time-series collection, stays
 * outside it.
 */
export function sessionFor({ transaction }: OperationState, resource: Resource): ClientSession | undefined {
  if (!transaction || transaction.connection.getClient() !== resource.model.db.getClient()) return undefined;
  if (standsOutsideTransactions(resource)) return undefined;
  transaction.started = true;
  return transaction.session;
}

/**
 * Runs independent steps: together, except in a transaction, where queries on the session must not overlap.
 */
export async function mapSteps<Item, Result>(
  state: OperationState,
  items: Item[],
  step: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  if (state.transaction ?? items.length < 2) {
    for (const item of items) results.push(await step(item));
    return results;
  }
  // The first failure in order, not in time, so that a request always gets the same error.
  for (const settled of await Promise.allSettled(items.map(step))) {
    if (settled.status === 'rejected') throw settled.reason;
    results.push(settled.value);
  }
  return results;
}
