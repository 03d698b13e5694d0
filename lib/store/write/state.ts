/** What a write remembers besides `../state.ts`. */
import type { Resource } from '../../catalog/types.js';
import type { JsonApiError } from '../../errors.js';
import type { Operation } from '../../plan/operation.js';
import { Budget } from '../budget.js';
import type { MemoryAccount } from '../memory/account.js';
import type { Attempt, OperationState } from '../state.js';
import type { Batch } from '../db/batch/types.js';

/** Lasts for one attempt at a write: what its operations leave for each other, and for after the commit. */
export interface WriteAttempt extends Attempt {
  readonly operations: Operation[];
  /** The ids that local ids stand for. */
  readonly lids: Map<Resource, Map<string, string>>;
  readonly afterCommit: (() => unknown)[];
  /** The deletes whose resource an earlier cascade has deleted, each with its error if it was not authorized. */
  readonly cascaded: Map<Operation, JsonApiError | undefined>;
  readonly subdocuments: Budget;
}

/** Lasts for one write operation. */
export interface WriteState extends OperationState, WriteAttempt {
  /** Undefined before the first operation. */
  readonly operation?: Operation;
}

export function startWriteAttempt(attempt: Attempt, operations: Operation[]): WriteAttempt {
  const subdocuments = new Budget(attempt.catalog, 'subdocuments');
  return { operations, lids: new Map(), afterCommit: [], cascaded: new Map(), subdocuments, ...attempt };
}

export function startWriteOperation(
  attempt: WriteAttempt,
  operation?: Operation,
  batch?: Batch,
  memory: MemoryAccount = attempt.memory,
): WriteState {
  const state = { operation, batch, scopes: new Map(), authorized: new Set<string>(), ...attempt };
  state.memory = memory;
  return state;
}
