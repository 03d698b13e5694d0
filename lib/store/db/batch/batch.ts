/**
 * Saves round trips in a transaction. Operations still run one by one, through the same code and callbacks. Below
 * Mongoose, their writes are held and sent together, and their finds by key are answered from a cache.
 *
 * The host's code must see every earlier write. So the writes are sent before the first call of each callback, and
 * before each call of one that has queried in the session. If one starts to query later, the batch fails.
 */
import { isDeepStrictEqual } from 'node:util';
import type { mongo, Schema } from 'mongoose';
import { bsonType } from '../../../bson/json.js';
import { equalityKey, matches, type Verdict } from '../../../bson/match.js';
import { keyText } from '../../../bson/scalars.js';
import type { Filter } from '../../../bson/types.js';
import type { Resource } from '../../../catalog/types.js';
import { watchSession } from '../../../mongoose/connection.js';
import type { WriteResult } from '../../../mongoose/document-writes.js';
import { isConnectionLoss, isEndedTransaction, isLostRace, isTimeout } from '../../../mongoose/errors.js';
import { schemaInternals } from '../../../mongoose/schema.js';
import { JsonApiError } from '../../../errors.js';
import { stepShare, type MemoryAccount } from '../../memory/account.js';
import type { Attempt, Transaction } from '../../state.js';
import { collectionInfo, isListed, listCollections, type CollectionInfo } from '../collection-info.js';
import { namespaceOf } from '../commands.js';
import { takeLocks } from '../locks.js';
import { CollectionCache } from './collection-cache.js';
import { sendHeldChecks, type HeldCheck } from './held-checks.js';
import { sendHeldWrites, type HeldWrite } from './held-writes.js';
import { KnownDocument } from './known-document.js';
import { isById, lookupOf, type Keys, type Lookup } from './lookup.js';
import { predictWrite } from './predict-write.js';
import { fetchKeys, withExpected } from './prefetch.js';
import {
  BatchFailure,
  type Batch,
  type CallbackRecord,
  type ExpectKeys,
  type PendingFind,
  type PendingWrite,
} from './types.js';

/** Keeps a command well within MongoDB's 16 MiB and 100,000 writes. */
const [mostHeldBytes, leastWriteBytes] = [6 * 1024 * 1024, 128];
const mostCachedBytes = 32 * 1024 * 1024;
/**
 * The guesses for each collection, key and purpose. More would be wasted, as when a scope differs in each operation,
 * and each reads all the remaining operations.
 */
const mostPrefetches = 6;

/** What the driver gives for a write that reached its document. */
const succeeded = {
  insert: (insertedId: unknown) => ({ acknowledged: true, insertedId }),
  update: () => ({
    acknowledged: true,
    modifiedCount: 1,
    upsertedId: null,
    upsertedCount: 0,
    matchedCount: 1,
  }),
  delete: () => ({ acknowledged: true, deletedCount: 1 }),
};

const isCollation = (collation: mongo.CollationOptions | undefined): boolean =>
  collation !== undefined && collation.locale !== 'simple';

/** An error that running one by one would not explain any better. */
const isPassing = (error: unknown): boolean =>
  error instanceof JsonApiError || isLostRace(error) || isConnectionLoss(error) || isTimeout(error);

export class TransactionBatch implements Batch {
  readonly #attempt: Attempt;
  readonly #transaction: Transaction;
  readonly #expect: ExpectKeys;
  readonly #caches = new Map<string, CollectionCache>();
  readonly #infos = new Map<Resource, CollectionInfo | undefined>();
  /** The collections that it has written to. */
  readonly #written = new Set<string>();
  /** The last link check of each type. */
  readonly #linkChecks = new Map<Resource, { scope: Filter[]; signature: string }>();
  readonly #prefetches = new Map<string, number>();
  readonly #callbacks = new Map<string, CallbackRecord>();
  readonly #locks = new Map<string, { resource: Resource; names: Set<string> }>();
  /** Charged for the most that the caches have held. */
  readonly #memory: MemoryAccount;
  #writes: HeldWrite[] = [];
  #heldBytes = 0;
  /** By collection and id. */
  #checks = new Map<string, HeldCheck>();
  #holds: boolean;
  #isSending = false;
  readonly #commands = { own: 0, foreign: 0 };
  /** Once it is set, it is the outcome of the attempt, even if the host's code catches it. */
  #failure: { error: unknown } | undefined;

  /** Without `holds`, each write is sent at once, and only the cache is used. */
  constructor(attempt: Attempt, transaction: Transaction, holds: boolean, expect: ExpectKeys) {
    this.#attempt = attempt;
    this.#transaction = transaction;
    this.#memory = attempt.memory.open();
    this.#holds = holds;
    this.#expect = expect;
    watchSession(transaction.session, () => {
      this.#commands[this.#isSending ? 'own' : 'foreign'] += 1;
      if (this.#isSending) return;
      this.#caches.clear();
      if (this.#writes.length || this.#checks.size)
        this.#failure ??= { error: new BatchFailure('A callback queried while writes were held.') };
    });
  }

  #assertSound(): void {
    if (this.#failure) throw this.#failure.error;
  }

  #fail(error: unknown): never {
    this.#failure ??= { error };
    throw this.#failure.error;
  }

  /** With `forOthers`, the command serves other operations too, so its error may not be this one's. */
  async #sendOwn<T>(command: () => Promise<T>, forOthers = false): Promise<T> {
    this.#assertSound();
    this.#isSending = true;
    try {
      return await command();
    } catch (error) {
      if (!forOthers) throw error;
      this.#fail(isPassing(error) ? error : new BatchFailure('A shared command failed.', { cause: error }));
    } finally {
      this.#isSending = false;
    }
  }

  /** Call after a command in the session. A driver that does not show the router's own would not show the host's. */
  #assertWatched(): void {
    if (this.#commands.own === 0) this.#fail(new BatchFailure('The session cannot be watched.'));
  }

  async flush(): Promise<void> {
    this.#assertSound();
    const [writes, checks] = [this.#writes, this.#checks];
    if (writes.length === 0 && checks.size === 0) return;
    [this.#writes, this.#checks, this.#heldBytes] = [[], new Map<string, HeldCheck>(), 0];
    const refusal = writes.length
      ? await this.#sendOwn(() => sendHeldWrites(this.#attempt, writes), true)
      : undefined;
    if (writes.length) this.#assertWatched();
    if (refusal && [...checks.values()].some(({ afterWrites }) => afterWrites <= refusal.index))
      this.#fail(new BatchFailure('A write failed before the scope was checked.'));
    if (refusal) this.#fail(await refusal.explain(refusal.error));
    if (checks.size) await this.#sendOwn(() => sendHeldChecks(this.#attempt, checks.values()), true);
  }

  /**
   * Sends all that is held, and holds nothing after that. Call it also when an operation has `failed`: an earlier
   * write may fail first, and a lock may show that the failure came from a rival request.
   */
  async finish(failed = false): Promise<void> {
    this.#holds = false;
    await this.flush();
    try {
      for (const { resource, names } of this.#locks.values())
        await this.#sendOwn(() => takeLocks(this.#attempt, resource, [...names]));
    } catch (error) {
      if (!failed || !isEndedTransaction(error)) throw error;
    }
    this.#locks.clear();
  }

  async runCallback<T>(name: string, run: (record: CallbackRecord) => Promise<T>): Promise<T> {
    const record = this.#callbacks.get(name) ?? 'not called';
    if (record !== 'has not queried' || this.#heldBytes > mostHeldBytes) await this.flush();
    const { foreign } = this.#commands;
    const result = await run(record);
    const hasQueried = record === 'has queried' || this.#commands.foreign > foreign;
    this.#callbacks.set(name, hasQueried ? 'has queried' : 'has not queried');
    this.#assertSound();
    return result;
  }

  async send<T>(command: () => Promise<T>): Promise<T> {
    await this.flush();
    return this.#sendOwn(command);
  }

  holdLocks(resource: Resource, names: string[]): boolean {
    if (!this.#holds) return false;
    const held = this.#locks.get(resource.model.db.name) ?? { resource, names: new Set<string>() };
    this.#locks.set(resource.model.db.name, held);
    for (const name of names) held.names.add(name);
    return true;
  }

  #cacheOf(resource: Resource): CollectionCache {
    let cache = this.#caches.get(namespaceOf(resource));
    if (!cache) this.#caches.set(namespaceOf(resource), (cache = new CollectionCache()));
    return cache;
  }

  /** The documents of a resource's collection that look-ups have loaded. */
  loaded(resource: Resource): Iterable<KnownDocument> {
    return this.#cacheOf(resource).loaded();
  }

  /** Whether a query has a collation, or `undefined` for a collection that cannot be cached, such as a view. */
  async #isCollated(
    resource: Resource,
    collation: mongo.CollationOptions | undefined,
  ): Promise<boolean | undefined> {
    if (!this.#infos.has(resource)) {
      await listCollections(this.#attempt.catalog, resource.model.db);
      this.#infos.set(resource, await collectionInfo(resource));
    }
    const info = this.#infos.get(resource);
    return !info || info.viewOn !== undefined ? undefined : isCollation(collation ?? info.collation);
  }

  async #lookupOf(find: PendingFind): Promise<Lookup | undefined> {
    const { resource, options, key = {} } = find;
    // A single operation repeats only its look-ups by id.
    if (!this.#holds && !isById({ paths: Object.keys(key) })) return undefined;
    // Most single operations can do without listing the collections, by supposing that there is a collation. A
    // view matters only after a write to another collection.
    const mayBeStale = this.#holds || (this.#written.size > 0 && !this.#written.has(namespaceOf(resource)));
    const supposed = mayBeStale || isListed(resource) ? undefined : lookupOf(find, true);
    if (supposed) return supposed;
    const collated = await this.#isCollated(resource, options.collation);
    return collated === undefined ? undefined : lookupOf(find, collated);
  }

  #isFull(): boolean {
    let size = 0;
    for (const cache of this.#caches.values()) size += cache.size;
    if (size > this.#memory.bytes) this.#memory.spend(size - this.#memory.bytes);
    return size > Math.min(mostCachedBytes, 2 * this.#memory.limit * stepShare);
  }

  async startStep(): Promise<void> {
    await this.#empty();
    this.#holds = true;
  }

  async #empty(): Promise<void> {
    await this.flush();
    this.#caches.clear();
  }

  /** Held writes need not be sent first, since the cache puts the written documents over the results. */
  async #fetch(lookup: Lookup, asked: Keys, cache: CollectionCache): Promise<void> {
    const name = `${lookup.purpose} ${namespaceOf(lookup.resource)} ${lookup.paths.join()}`;
    const count = this.#prefetches.get(name) ?? 0;
    const keys = count < mostPrefetches ? withExpected(lookup, asked, cache, this.#expect) : asked;
    const isShared = keys.size > asked.size;
    const found = await this.#sendOwn(
      () => fetchKeys(lookup, keys, this.#memory.limit * stepShare),
      isShared || this.#writes.length > 0,
    );
    this.#assertWatched();
    const isKept = found !== undefined && cache.recordResults(lookup, keys, found);
    this.#prefetches.set(name, isKept || !isShared ? count + 1 : mostPrefetches);
  }

  async find(find: PendingFind): Promise<Buffer[] | undefined> {
    const { resource, options, purpose } = find;
    if (!find.key || !resource.batching || options.session !== this.#transaction.session) return undefined;
    const lookup = await this.#lookupOf(find);
    if (!lookup || !CollectionCache.canKeep(lookup)) return undefined;
    if (this.#isFull()) await this.#empty();
    this.#assertSound();

    const cache = this.#cacheOf(resource);
    let answer = cache.answer(lookup);
    if (answer === 'uncertain') {
      await this.flush();
      cache.forgetWrites();
      answer = cache.answer(lookup);
    }
    // The response to the last operation has no later use for what it loads.
    if (answer instanceof Map && (this.#holds || purpose !== 'documents')) {
      await this.#fetch(lookup, answer, cache);
      answer = cache.answer(lookup);
    }
    // A find hook may have added a sort.
    if (!Array.isArray(answer) || (options.sort && answer.length > 1 && purpose !== 'ids')) return undefined;
    if (find.linkScope)
      this.#linkChecks.set(resource, { scope: find.linkScope, signature: lookup.signature });
    return options.limit ? answer.slice(0, options.limit) : answer;
  }

  hasLinkTargets(resource: Resource, scope: Filter[], ids: unknown[]): boolean {
    const last = this.#linkChecks.get(resource);
    if (
      !last ||
      this.#failure ||
      (scope.length + last.scope.length > 0 && !isDeepStrictEqual(scope, last.scope))
    )
      return false;
    const cache = this.#cacheOf(resource);
    return ids.every((id) => cache.hasFound(last.signature, equalityKey(id) ?? ''));
  }

  async write(write: PendingWrite, send: () => Promise<WriteResult>): Promise<WriteResult> {
    const { resource, statement, explain } = write;
    const { kind, options } = statement;
    if (this.#isFull()) await this.#empty();
    const cache = this.#cacheOf(resource);
    this.#written.add(namespaceOf(resource));
    const predicted = options.session === this.#transaction.session ? predictWrite(write, cache) : undefined;
    if (!predicted) {
      const result = await this.send(send);
      this.#caches.delete(namespaceOf(resource));
      return result;
    }

    const { id, key, version, item, size } = predicted;
    const isHeld = this.#holds && write.mayHold && size <= mostHeldBytes;
    // A check that is held is about the document as it is now.
    if (
      this.#heldBytes > mostHeldBytes ||
      (this.#checks.size && this.#checks.has(`${namespaceOf(resource)} ${key}`))
    )
      await this.flush();
    this.#assertSound();
    const result = isHeld ? succeeded[kind](id) : await this.send(send);
    if (isHeld) {
      this.#writes.push({ resource, kind, item, explain });
      this.#heldBytes += Math.max(size, leastWriteBytes);
    } else this.#assertWatched();
    cache.recordWrite(key, version, size);
    // A new ObjectId is not also stored as text: either it was just generated, or the create has checked that.
    const asText = kind === 'insert' && bsonType(id) === 'ObjectId' ? equalityKey(keyText(id)) : undefined;
    if (asText !== undefined) cache.recordWrite(asText, 'absent');
    return result;
  }

  async willMatch(resource: Resource, id: unknown, filter: Filter, mayDefer: boolean): Promise<boolean> {
    const key = equalityKey(id);
    if (key === undefined || !resource.batching) return false;
    const version = this.#cacheOf(resource).version(key);
    const { collation } = schemaInternals(resource.model.schema as Schema).options;
    const test = (collated = true): Verdict =>
      version instanceof KnownDocument ? matches(version, filter, collated) : undefined;
    const verdict = test() ?? test(await this.#isCollated(resource, collation));
    if (verdict !== undefined || !mayDefer || !this.#holds) return verdict ?? false;
    this.#checks.set(`${namespaceOf(resource)} ${key}`, {
      resource,
      id,
      filter,
      afterWrites: this.#writes.length,
    });
    return true;
  }
}
