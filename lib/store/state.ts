/**
 * What the store remembers, by how long it lasts: a request has one or more attempts, and an attempt has one or
 * more operations. Nothing is reset. Each attempt and each operation starts with an object of its own.
 */
import type { Request } from 'express';
import type { ClientSession, Connection, Document } from 'mongoose';
import type { Filter, Values } from '../bson/types.js';
import type { ActionName } from '../catalog/options.js';
import type { Catalog, Resource } from '../catalog/types.js';
import type { FieldVisibility } from '../catalog/visibility.js';
import type { Batch } from './db/batch/types.js';
import type { Client } from './db/hang-up.js';
import { MemoryAccount } from './memory/account.js';

/** What a read has depended on. A live read learns from it which changes can alter its response. */
export interface ReadTrace {
  /** Each resource whose collection a command has read. */
  readonly resources: Set<Resource>;
  /** Those of them that were found under a collation that a hook may have set. */
  readonly collated: Set<Resource>;
  /** The `scopes` of each operation. */
  readonly scopes: OperationState['scopes'][];
}

export interface Caller {
  req: Request | undefined;
  /** Skips `scope`, `authorize`, `readable` and `writable`. */
  trusted: boolean;
  atomic: boolean;
  canRead: FieldVisibility;
  /** Set for a live read. */
  trace?: ReadTrace;
  /** Set while the diagnostics channel has subscribers. It gets the most attempts that a read or write has taken. */
  diagnostics?: { attempts: number };
}

/** Lasts for the request, through all its retries. */
export interface RequestState {
  readonly catalog: Catalog;
  readonly caller: Caller;
  /** On the `performance.now()` clock. */
  readonly deadline: number;
  /** The request writes, so all its reads go to the primary. */
  readonly writes: boolean;
  /** Whoever starts the request closes it. */
  readonly memory: MemoryAccount;
  /** Of a read that stops when its client hangs up. */
  readonly client: Client | undefined;
  /** The deadline has passed, and the client has had its 503. */
  abandoned?: true;
  /** A write or commit has been sent, so after a failure the data may still be stored. */
  sent: boolean;
  /** Outside a transaction: the document whose write lost its reply in an earlier attempt. */
  unconfirmed?: Document;
  /** How many attempts have ended in a `save()` that matched no document. */
  lostSaves: number;
  attempts: number;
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
  /** The account of the attempt, or of the step of it that is running. */
  readonly memory: MemoryAccount;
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

/** The key in `scopes`. `own` is for the rules that a subtype has beyond those of its base. */
export function scopeKey({ type }: Resource, action: ActionName, rules: 'all' | 'own'): string {
  return `${action} ${type} ${rules}`;
}

export function startRequest(
  catalog: Catalog,
  caller: Caller,
  writes: boolean,
  client?: Client,
): RequestState {
  const { timeoutMs, memoryBytes } = catalog.settings.limits;
  const deadline = performance.now() + timeoutMs;
  const memory = new MemoryAccount(memoryBytes);
  return { catalog, caller, writes, deadline, memory, client, sent: false, lostSaves: 0, attempts: 0 };
}

/** Runs one attempt. If it fails, its memory is given back for the next. */
export async function withAttempt<T>(
  request: RequestState,
  run: (attempt: Attempt) => Promise<T>,
): Promise<T> {
  request.attempts += 1;
  const { diagnostics } = request.caller;
  if (diagnostics) diagnostics.attempts = Math.max(diagnostics.attempts, request.attempts);
  const memory = request.memory.open();
  try {
    return await run({ request, memory, catalog: request.catalog, caller: request.caller });
  } catch (error) {
    memory.close();
    throw error;
  }
}

export function startOperation(attempt: Attempt): OperationState {
  const { request, memory, catalog, caller, transaction, batch } = attempt;
  const scopes: OperationState['scopes'] = new Map();
  caller.trace?.scopes.push(scopes);
  return { request, memory, catalog, caller, transaction, batch, scopes, authorized: new Set() };
}
