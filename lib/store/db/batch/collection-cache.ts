/**
 * What a transaction knows of one collection: the results of its look-ups, and the documents as it has written them.
 * A snapshot does not change, so both stay true until a command that the router did not send.
 *
 * A result is kept under its whole filter, scope included. A document is given for another filter only if `matches`
 * is certain.
 */
import { bsonComparator } from '../../../bson/order.js';
import { equalityKey, matches } from '../../../bson/match.js';
import type { Values } from '../../../bson/types.js';
import { weights } from '../../memory/weights.js';
import { KnownDocument } from './known-document.js';
import { isById, keysOf, type Keys, type Lookup } from './lookup.js';

export type Version = KnownDocument | 'absent';

interface Result {
  /** The `equalityKey` of its id. */
  id: string;
  bytes: Buffer;
  document: KnownDocument;
}

/** The documents that MongoDB gave for each key that it was asked. */
type Results = Map<string, Result[]>;

const none: Result[] = [];

/** The ids of written documents by their keys. An entry may be out of date, so each is tested when it is used. */
interface WrittenIndex {
  byKey: Map<string, Set<string>>;
  /** The documents whose keys are not known. */
  others: Set<string>;
  /** How much of the log it covers. */
  length: number;
}

const compareIds = bsonComparator(undefined);

/** The keys that a projection leaves out, if it loads all others whole. */
function unloadedBy(projection: Values = {}): string[] | undefined {
  const paths = Object.keys(projection);
  return paths.every((path) => projection[path] === 0 && !path.includes('.')) ? paths : undefined;
}

/** Whether the results of a projection show the whole value at a path. */
function loadsWhole(projection: Values = {}, path: string): boolean {
  const [top = ''] = path.split('.');
  const named = Object.keys(projection).filter((each) => each === top || each.startsWith(`${top}.`));
  if (named.length) return named.length === 1 && projection[top] === 1;
  return top === '_id' || Object.values(projection).every((flag) => flag === 0);
}

export class CollectionCache {
  /** By signature. */
  readonly #results = new Map<string, { byId: boolean; results: Results }>();
  /** The documents that were loaded whole or written, by the `equalityKey` of their ids. */
  readonly #versions = new Map<string, Version>();
  readonly #indexes = new Map<string, WrittenIndex>();
  #written = new Set<string>();
  /** The id of each write, in order. */
  #log: string[] = [];
  /** The bytes that were put in. */
  size = 0;

  version(id: string): Version | undefined {
    return this.#versions.get(id);
  }

  /** Each document that was loaded, with or without a projection. */
  *loaded(): Generator<KnownDocument> {
    for (const { results } of this.#results.values())
      for (const group of results.values()) for (const { document } of group) yield document;
  }

  recordWrite(id: string, version: Version, size = 0): void {
    this.#versions.set(id, version);
    this.#written.add(id);
    this.#log.push(id);
    this.size += size + weights.entry;
  }

  /** Call when the writes have been sent. The next look-up of a written document then asks MongoDB. */
  forgetWrites(): void {
    for (const [signature, { byId, results }] of this.#results) {
      if (byId) for (const id of this.#written) results.delete(id);
      else this.#results.delete(signature);
    }
    for (const id of this.#written) this.#versions.delete(id);
    this.#indexes.clear();
    [this.#written, this.#log] = [new Set(), []];
  }

  /** Whether the results of a look-up can be filed under their keys. */
  static canKeep({ options, paths }: Lookup): boolean {
    return ['_id', ...paths].every((path) => loadsWhole(options.projection, path));
  }

  /** Keeps all the results for `keys`, and gives whether it could tell which key each belongs to. */
  recordResults(lookup: Lookup, keys: Keys, found: Buffer[]): boolean {
    const unloaded = unloadedBy(lookup.options.projection);
    const byId = isById(lookup);
    const fetched: Results = new Map();
    for (const key of keys.keys()) fetched.set(key, none);
    for (const bytes of found) {
      const document = new KnownDocument(lookup.resource.model.base.mongo.BSON, bytes, unloaded);
      const id = equalityKey(document.read('_id'));
      if (id === undefined) return false;
      const own = (byId ? [id] : [...(keysOf(document, lookup.paths)?.keys() ?? [])]).filter((key) =>
        keys.has(key),
      );
      if (own.length === 0) return false;
      for (const key of own) {
        const group = fetched.get(key) ?? none;
        if (group === none) fetched.set(key, [{ id, bytes, document }]);
        else group.push({ id, bytes, document });
      }
      if (unloaded && !this.#written.has(id)) this.#versions.set(id, document);
      this.size += bytes.length + weights.entry;
    }
    const kept = this.#results.get(lookup.signature);
    if (!kept) this.size += lookup.signature.length;
    if (kept) for (const [key, group] of fetched) kept.results.set(key, group);
    else this.#results.set(lookup.signature, { byId, results: fetched });
    return true;
  }

  isFetched({ signature }: Lookup, key: string): boolean {
    return this.#results.get(signature)?.results.has(key) ?? false;
  }

  /** Whether a look-up by id has found this document, and it has not been written since. */
  hasFound(signature: string, id: string): boolean {
    return Boolean(this.#results.get(signature)?.results.get(id)?.length) && !this.#written.has(id);
  }

  /** The written documents that may have one of the keys. */
  #writtenWith({ paths, keys }: Lookup): string[] {
    const index = this.#indexes.get(paths.join()) ?? { byKey: new Map(), others: new Set(), length: 0 };
    this.#indexes.set(paths.join(), index);
    const { byKey, others }: WrittenIndex = index;
    for (const id of this.#log.slice(index.length)) {
      const version = this.#versions.get(id);
      const own = version instanceof KnownDocument ? keysOf(version, paths) : undefined;
      if (!own && version !== 'absent') others.add(id);
      for (const key of own?.keys() ?? []) byKey.set(key, (byKey.get(key) ?? new Set<string>()).add(id));
    }
    index.length = this.#log.length;
    return [...others, ...[...keys.keys()].flatMap((key) => [...(byKey.get(key) ?? [])])];
  }

  /** What a look-up gives of one known document: its BSON, `false` for nothing, or `undefined` if that is uncertain. */
  #test(id: string, { filter, collated, options }: Lookup): Buffer | false | undefined {
    const version = this.#versions.get(id);
    if (!(version instanceof KnownDocument)) return version === 'absent' ? false : undefined;
    return matches(version, filter, collated) && version.project(options.projection);
  }

  /** The results, or the keys that must be fetched first, or `uncertain` if a written document may be among them. */
  answer(lookup: Lookup): Buffer[] | Keys | 'uncertain' {
    const byId = isById(lookup);
    const results = this.#results.get(lookup.signature)?.results;
    const found = new Map<string, Buffer>();
    const unfetched: Keys = new Map();
    const written = byId ? [] : this.#writtenWith(lookup);

    for (const [key, values] of lookup.keys) {
      const fetched = results?.get(key);
      if (byId && this.#written.has(key)) written.push(key);
      else if (fetched) for (const { id, bytes } of fetched) found.set(id, bytes);
      else {
        const known = byId ? this.#test(key, lookup) : undefined;
        if (known) found.set(key, known);
        else if (known === undefined) unfetched.set(key, values);
      }
    }
    for (const id of byId ? [] : found.keys()) if (this.#written.has(id)) written.push(id);
    for (const id of written) {
      const known = this.#test(id, lookup);
      if (known === undefined) return 'uncertain';
      if (known) found.set(id, known);
      else found.delete(id);
    }
    if (unfetched.size) return unfetched;
    if (!byId || found.size < 2) return [...found.values()];
    // MongoDB gives them in the order of its index on `_id`.
    const idOf = (key: string): unknown => lookup.keys.get(key)?.[0];
    return [...found].sort(([one], [other]) => compareIds(idOf(one), idOf(other))).map(([, bytes]) => bytes);
  }
}
