/** What the rest of the store sees of a batch. `batch.ts` has the implementation. */
import type { mongo } from 'mongoose';
import type { Filter } from '../../../bson/types.js';
import type { Resource } from '../../../catalog/types.js';
import type { Statement, WriteResult } from '../../../mongoose/document-writes.js';

/** The attempt cannot go on as a batch. It is run again one by one. */
export class BatchFailure extends Error {}

/** What is known of a callback from its earlier calls in this attempt. */
export type CallbackRecord = 'not called' | 'has queried' | 'has not queried';

/** What a find loads. A prefetch takes only the keys that later finds will want for the same purpose. */
export type Purpose = 'ids' | 'documents' | 'for writing';

/** A find, as it is about to go to the driver. */
export interface PendingFind {
  resource: Resource;
  filter: Filter;
  /** The condition that may be a look-up by key. It is `filter` itself, or an item of its `$and`. */
  key: Filter | undefined;
  options: mongo.FindOptions;
  purpose: Purpose;
  /** Of a link check that no hook takes part in: the conditions that its filter was made from. */
  linkScope?: Filter[];
}

/** Gives the conditions that later finds are likely to look a resource up by. */
export type ExpectKeys = (find: PendingFind) => Filter[];

export interface PendingWrite {
  resource: Resource;
  statement: Statement;
  /** Nothing that runs before the next callback could notice that the write has not been sent. */
  mayHold: boolean;
  /** Gives the request's error if MongoDB refuses the write later. Without it, the attempt is run again. */
  explain?: (refusal: unknown) => Promise<unknown>;
}

export interface Batch {
  /** Runs code of the host's. Calls that have the same `name` are expected to behave alike. */
  runCallback<T>(name: string, run: (record: CallbackRecord) => Promise<T>): Promise<T>;
  /** Sends the held writes, and then a command of the router's that changes no document. */
  send<T>(command: () => Promise<T>): Promise<T>;
  /** Gives the BSON of each result, or `undefined` if the find has to be sent as it is. */
  find(find: PendingFind): Promise<Buffer[] | undefined>;
  /** Whether the last link check of a type, under the same conditions, has found all these ids. It spares a `find`. */
  hasLinkTargets(resource: Resource, scope: Filter[], ids: unknown[]): boolean;
  write(write: PendingWrite, send: () => Promise<WriteResult>): Promise<WriteResult>;
  /** Begins a step of an operation that writes very many documents: empties the cache, and holds writes from now on. */
  startStep(): Promise<void>;
  /** Keeps locks for the end of the batch, and gives whether it did. */
  holdLocks(resource: Resource, names: string[]): boolean;
  /**
   * Whether a written document is sure to match a filter when the batch ends. With `mayDefer`, a filter that its
   * values do not decide is checked with the held writes, and a miss fails the batch.
   */
  willMatch(resource: Resource, id: unknown, filter: Filter, mayDefer: boolean): Promise<boolean>;
}
