/**
 * Tells from a change event that its document was outside a caller's scope both before and after, so that no response
 * of theirs can differ. Whatever is not certain counts as inside.
 */
import type { mongo } from 'mongoose';
import { isList, isWithin } from '../../bson/json.js';
import { matches, missing, type KeyReader } from '../../bson/match.js';
import type { Filter } from '../../bson/types.js';
import { pathsNamedBy } from '../access/scope.js';
import type { Change, Entries } from '../db/change-stream.js';

/** A change event, in the form that scopes are tested on. */
export interface ChangedDocument {
  /** Each is undefined if there is no document at that time. */
  before: KeyReader | undefined;
  after: KeyReader | undefined;
  /** For an update that has no pre-image: the paths that it changed. */
  paths: string[] | undefined;
}

export interface ScopeTest {
  /** The same for equal tests, so that each is run once for a change. */
  key: string;
  isOutside(document: ChangedDocument): boolean;
}

/** One of the conditions that a scope is the conjunction of. */
interface Term {
  filter: Filter;
  paths: string[];
}

/** A longer term would cost more to test for each change than the reads that it saves. */
const longestTermBytes = 8192;

/** `members.3.user` becomes `members`, since a change at one position can move the others. */
const upToPosition = (path: string): string => path.replace(/\.\d+(\..*)?$/s, '');

function readerOf(entries: Entries | null | undefined, id: unknown): KeyReader {
  if (!entries) return { read: (key) => (key === '_id' ? id : undefined) };
  const values = new Map(entries.map(({ k, v }) => [k, v]));
  return { read: (key) => (values.has(key) ? values.get(key) : missing) };
}

/** Undefined for an event that is not about one document, such as the drop of the collection. */
export function documentOf({
  operationType,
  documentKey,
  before,
  after,
  paths,
}: Change): ChangedDocument | undefined {
  if (!['insert', 'update', 'replace', 'delete'].includes(operationType)) return undefined;
  const id = documentKey?._id;
  return {
    before: operationType === 'insert' ? undefined : readerOf(before, id),
    after: operationType === 'delete' ? undefined : readerOf(after, id),
    paths: operationType === 'update' && !before ? paths?.map(upToPosition) : undefined,
  };
}

function splitTerms(filter: Filter): Filter[] {
  return Object.entries(filter).flatMap(([key, value]) =>
    key === '$and' && isList(value) ? (value as Filter[]).flatMap(splitTerms) : [{ [key]: value }],
  );
}

function isOutside(terms: Term[], { before, after, paths }: ChangedDocument, collated: boolean): boolean {
  const fails = (document: KeyReader, { filter }: Term): boolean =>
    matches(document, filter, collated) === false;
  // A term that an update has left alone had the same answer before it. But `after` is looked up late, and may show a
  // later change. That is safe only if the later event cannot be dismissed in turn by a term that this one changed. So
  // a term counts only while no term ahead of it was changed, and the first term that ever fails causes a read.
  for (const term of paths && after ? terms : []) {
    if (term.paths.some((own) => paths?.some((path) => isWithin(own, path) || isWithin(path, own)))) break;
    if (after && fails(after, term)) return true;
  }
  return [before, after].every((document) => !document || terms.some((term) => fails(document, term)));
}

/** `scopes` has the conditions of each scope that the documents were read under. */
export function scopeTestOf(scopes: Filter[][], collated: boolean, bson: typeof mongo.BSON): ScopeTest {
  const byText = new Map<string, Term[]>();
  for (const conditions of scopes) {
    const filters = conditions
      .flatMap(splitTerms)
      .filter((filter) => bson.calculateObjectSize(filter) <= longestTermBytes)
      // A plain term, such as the tenant, goes ahead of an `$or`, whose paths change more often.
      .sort((one, other) => Number(isLogical(one)) - Number(isLogical(other)));
    byText.set(
      Buffer.from(bson.serialize({ filters })).toString('base64'),
      filters.map((filter) => ({ filter, paths: pathsNamedBy(filter).map(upToPosition) })),
    );
  }
  const all = [...byText.values()];
  return {
    key: `${String(collated)} ${[...byText.keys()].join()}`,
    isOutside: (document) => all.every((terms) => isOutside(terms, document, collated)),
  };
}

function isLogical(term: Filter): boolean {
  return Object.keys(term).some((key) => key.startsWith('$'));
}

/** For documents that are read under no scope, or through a view. */
export const noScope: ScopeTest = { key: '', isOutside: () => false };
