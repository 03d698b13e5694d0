/**
 * A batch of operations. They still run one by one, through the same code. What they will look up is prefetched, and
 * the writes of their `save()` calls are buffered and sent together. Any other query flushes the buffer first, and
 * so sees them.
 */
import type { Document } from 'mongoose';
import { toJson } from '../../../bson/json.js';
import { keyText } from '../../../bson/scalars.js';
import type { Filter, Values } from '../../../bson/types.js';
import type { Resource } from '../../../catalog/types.js';
import type { SaveTarget } from '../../../mongoose/document-writes.js';
import { savedValues } from '../../../mongoose/document.js';
import { isConnectionLoss, isLostRace, isTimeout } from '../../../mongoose/errors.js';
import { storedIdOf } from '../../../mongoose/hydration.js';
import { takeLocks } from '../../db/locks.js';
import { sendBulk, type BulkWrite } from '../../db/writes.js';
import type { Attempt, WriteBuffer } from '../../state.js';

/** A bulk write failed. The request is run again one by one, to find the operation that fails first. */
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
  /** The ids of new resources that no document has as text. */
  freeIds: Set<string>;
  documents: Map<string, Document>;
  matches: Map<string, Matches>;
}

export function keySignature(paths: string[], values: Values): string {
  return JSON.stringify(paths.map((path) => toJson(values[path])));
}

export function remember(matches: Matches, signature: string, documents: Document[]): void {
  matches.byKey.set(signature, documents);
  for (const document of documents) matches.keyOf.set(keyText(storedIdOf(document)), signature);
}

export class Batch implements WriteBuffer {
  readonly #attempt: Attempt;
  readonly #known = new Map<Resource, Known>();
  #writes = new Map<Resource, BulkWrite[]>();
  #locks = new Map<Resource, Set<string>>();

  constructor(attempt: Attempt) {
    this.#attempt = attempt;
  }

  known(resource: Resource): Known {
    let known = this.#known.get(resource);
    if (!known)
      this.#known.set(
        resource,
        (known = { ids: new Set(), freeIds: new Set(), documents: new Map(), matches: new Map() }),
      );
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

  lacksTextId(resource: Resource, id: string): boolean {
    const { freeIds, matches } = this.known(resource);
    return freeIds.has(id) || matches.get('_id')?.byKey.get(keySignature(['_id'], { _id: id }))?.length === 0;
  }

  bufferFor(resource: Resource, document: Document): SaveTarget {
    const hold = (write: BulkWrite, values: Values): Promise<{ matchedCount: number }> => {
      this.#forget(resource, values);
      const writes = this.#writes.get(resource) ?? [];
      this.#writes.set(resource, writes);
      writes.push(write);
      return Promise.resolve({ matchedCount: 1 });
    };
    return {
      insertOne: (values) => hold({ insertOne: { document: values } }, values),
      updateOne: (filter, update) =>
        hold({ updateOne: { filter, update } }, { ...savedValues(document), _id: storedIdOf(document) }),
    };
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
    const attempt = this.#attempt;
    for (const [resource, names] of locks) await takeLocks(attempt, resource, [...names]);
    for (const [resource, operations] of writes) {
      try {
        if (!(await sendBulk(attempt, resource, operations))) throw new Error('An update matched nothing.');
      } catch (error) {
        throw isLostRace(error) || isConnectionLoss(error) || isTimeout(error)
          ? error
          : new BatchFailure('A batch of writes failed.');
      }
    }
  }
}
