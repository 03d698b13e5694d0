/**
 * Speeds up a run of operations that nothing but the router takes part in. The operations still run one by
 * one, through the same code: what they will look up is fetched ahead, and their writes are held back and
 * sent together. Any other query sends those writes first, so it sees what it would have seen anyway.
 */
import type { Document, mongo } from 'mongoose';
import {
  insertedValues,
  pendingUpdate,
  savedValues,
  schemaInternals,
  isFlatUpdate,
  stampForSave,
  storedValues,
} from '../../catalog/internals.js';
import { toJson } from '../../catalog/json.js';
import { keyText } from '../../catalog/scalars.js';
import type { Filter, Resource, Values } from '../../catalog/types.js';
import { isConnectionLoss, isLostRace, isOutOfTime } from '../failures.js';
import { collectionOf } from '../find.js';
import { sessionFor, timeLeft, type Shortcuts, type Work } from '../work.js';
import { takeLocks } from './locks.js';

/** Held-back writes failed. Which operation fails first is then found by running them one by one. */
export class BatchFailure extends Error {}

/** The documents that match each key, for the keys that are made of the same paths. */
export interface Matches {
  paths: string[];
  byKey: Map<string, Document[]>;
  /** The key under which each of those documents stands. */
  keyOf: Map<string, string>;
}

/** What is known of one resource's collection. Each entry is true until a write of the run drops it. */
export interface Known {
  ids: Set<string>;
  documents: Map<string, Document>;
  matches: Map<string, Matches>;
}

export function keySignature(paths: string[], values: Values): string {
  return JSON.stringify(paths.map((path) => toJson(values[path])));
}

export function remember(matches: Matches, signature: string, documents: Document[]): void {
  matches.byKey.set(signature, documents);
  for (const document of documents) matches.keyOf.set(keyText(storedValues(document)._id), signature);
}

export class Batch implements Shortcuts {
  readonly #work: Work;
  readonly #known = new Map<Resource, Known>();
  #writes = new Map<Resource, mongo.AnyBulkWriteOperation<Values>[]>();
  #locks = new Map<Resource, Set<string>>();

  constructor(work: Work) {
    this.#work = work;
  }

  known(resource: Resource): Known {
    let known = this.#known.get(resource);
    if (!known)
      this.#known.set(resource, (known = { ids: new Set(), documents: new Map(), matches: new Map() }));
    return known;
  }

  exists(resource: Resource, id: string): boolean {
    return this.known(resource).ids.has(id);
  }

  document(resource: Resource, id: string): Document | undefined {
    return this.known(resource).documents.get(id);
  }

  async matches(resource: Resource, key: Filter, query: () => Promise<Document[]>): Promise<Document[]> {
    const matches = this.known(resource).matches.get(Object.keys(key).join());
    const signature = keySignature(Object.keys(key), key);
    const found = matches?.byKey.get(signature) ?? (await query());
    if (matches && !matches.byKey.has(signature)) remember(matches, signature, found);
    return found;
  }

  lock(resource: Resource, name: string): void {
    this.#locks.set(resource, (this.#locks.get(resource) ?? new Set<string>()).add(name));
  }

  async save(resource: Resource, document: Document): Promise<Values | undefined> {
    const { isNew } = document;
    const holdsBack = isNew || isFlatUpdate(document);
    if (holdsBack) {
      if (schemaInternals(document.schema).options.validateBeforeSave) await document.validate();
      stampForSave(document);
    }
    const values = isNew ? insertedValues(document) : savedValues(document, false);
    this.#forget(resource, values);
    // The driver would make up an id, where Mongoose refuses.
    if (!holdsBack || values._id === undefined) return undefined;

    const update = isNew ? undefined : pendingUpdate(document);
    const writes = this.#writes.get(resource) ?? [];
    this.#writes.set(resource, writes);
    if (!update) writes.push({ insertOne: { document: values } });
    else if (Object.keys(update).length)
      writes.push({ updateOne: { filter: { _id: { $eq: values._id } } as Filter, update } });
    return values;
  }

  /**
   * Drops what a write makes untrue: the document as it was loaded, and the answers for its old and new keys.
   */
  #forget(resource: Resource, values: Values): void {
    const { ids, documents, matches } = this.known(resource);
    const id = keyText(values._id);
    ids.add(id);
    documents.delete(id);
    for (const { paths, byKey, keyOf } of matches.values()) {
      byKey.delete(keySignature(paths, values));
      byKey.delete(keyOf.get(id) ?? '');
    }
  }

  async flush(): Promise<void> {
    if (this.#writes.size === 0 && this.#locks.size === 0) return;
    const [writes, locks] = [this.#writes, this.#locks];
    this.#writes = new Map();
    this.#locks = new Map();
    const work = this.#work;
    for (const [resource, names] of locks) await takeLocks(work, resource, [...names]);
    for (const [resource, operations] of writes) {
      const options = { session: sessionFor(work, resource), maxTimeMS: timeLeft(work.job) };
      try {
        if (operations.length) await collectionOf(resource).bulkWrite(operations, options);
      } catch (error) {
        throw isLostRace(error) || isConnectionLoss(error) || isOutOfTime(error)
          ? error
          : new BatchFailure('A batch of writes failed.');
      }
    }
  }
}
