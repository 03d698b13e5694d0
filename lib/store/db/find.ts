/**
 * Sends a source's queries: through Mongoose when the model takes part in them, and else straight to the
 * driver.
 */
import type { Document } from 'mongoose';
import { exactFilter } from '../../bson/exact-filter.js';
import { allOf, byIds } from '../../bson/filters.js';
import { idForms, otherIdForms } from '../../bson/id-forms.js';
import { isList } from '../../bson/json.js';
import type { Sort } from '../../bson/order.js';
import { parseId } from '../../bson/scalars.js';
import type { Filter, Values } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { isDocument } from '../../mongoose/document.js';
import { hydrate, keepOriginals } from '../../mongoose/hydration.js';
import { pinQuery, selectHidden, type AnyQuery } from '../../mongoose/query.js';
import { keepStoredBytes } from '../../mongoose/stored-bytes.js';
import { recordOfDocument, recordOfValues, type LoadedRecord } from '../../plan/loaded-record.js';
import type { OperationState } from '../state.js';
import { withoutCollation, withoutDefaultCollation } from './collation.js';
import { collectionOf, optionsFor, readAll } from './commands.js';
import { hiddenPaths, inclusion, projectionOf } from './projection.js';
import type { ScopedQuery } from './scoped-query.js';

export interface Find {
  where?: Filter[];
  /** The paths to load. Without it, all but the `select: false` ones. */
  paths?: string[];
  sort?: Sort;
  skip?: number;
  limit?: number;
  /** It looks up the one resource that a request is about. */
  byId?: true;
  /** The client's conditions or order are in it, so the resource's collation applies. */
  collate?: boolean;
  /** Told the filter that ran, which has what the model's find hooks added. */
  onFilter?: (filter: Filter) => void;
}

// The default first batch of 101 costs a page of includes a second round trip, and the driver holds a
// kilobyte for each document of a batch.
const batchSize = 10_001;

/** The documents that have one of these ids, in whatever form they store it. */
export function byIdForms({ model }: Resource, keys: unknown[]): Filter {
  return byIds(idForms(model.base, keys));
}

/**
 * Finds the one document that an id from a client names. The id in its schema's type is tried first and alone,
 * which is MongoDB's fastest query.
 */
export async function findById<T>(
  resource: Resource,
  id: string,
  find: (query: Find) => Promise<T[]>,
): Promise<T | undefined> {
  const key = parseId(resource.id, id);
  const query = (keys: unknown[]): Find => ({ where: [byIds(keys)], limit: 1, byId: true });
  const [found] = key === undefined ? [] : await find(query([key]));
  if (found) return found;
  const others = otherIdForms(resource.model.base, id, key);
  return others.length ? (await find(query(others)))[0] : undefined;
}

/** Whether nothing but the router has a say in a source's queries. */
export function isDirect({ resource, hooked }: ScopedQuery): boolean {
  return !resource.features.findHooks && !hooked;
}

async function conditionsOf(
  state: OperationState,
  scoped: ScopedQuery,
  { where = [], collate, byId }: Find,
): Promise<Filter[]> {
  const { resource, scope = [] } = scoped;
  const among = byId && where;
  // A hook may set a collation too.
  const uncollated =
    isDirect(scoped) && !resource.features.findOneHooks ? withoutDefaultCollation : withoutCollation;
  const conditions: Filter[] = [];
  for (const condition of scoped.conditions) {
    const isScope = scope.includes(condition);
    if (collate && resource.collation)
      conditions.push(
        isScope ? await withoutCollation(state, resource, condition) : (exactFilter(condition) ?? condition),
      );
    else if (isScope && state.catalog.settings.strict)
      conditions.push(await uncollated(state, resource, condition, among));
    else conditions.push(condition);
  }
  return [...conditions, ...where];
}

/** The condition that Mongoose adds for a discriminator's model. */
export function subtypeConditions({ discriminator }: Resource): Filter[] {
  return discriminator?.value === undefined ? [] : [{ [discriminator.key]: discriminator.value }];
}

/** The whole filter of a query on a direct source. */
export async function directFilter(state: OperationState, scoped: ScopedQuery, find: Find): Promise<Filter> {
  return allOf([...subtypeConditions(scoped.resource), ...(await conditionsOf(state, scoped, find))]);
}

type Loading = 'values' | 'documents' | 'for writing';

async function throughMongoose(
  state: OperationState,
  scoped: ScopedQuery,
  find: Find,
  loading: Loading,
): Promise<unknown[]> {
  const { resource, hooked } = scoped;
  const { paths, sort, skip, limit } = find;
  const { session = null, ...options } = await optionsFor(state, resource, find.collate);
  const single = find.byId && resource.features.findOneHooks;
  const query = (single ? resource.model.findOne() : resource.model.find()) as unknown as AnyQuery;
  // An explicit `null` keeps an async-local session away from a model on another client.
  query.setOptions({ ...hooked?.options, ...(options as Values), session, batchSize, strictQuery: false });

  const { keepOut, needed, joined } = hiddenPaths(resource);
  if (hooked?.projection) query.select(hooked.projection as Record<string, number>);
  else if (loading === 'values' && paths) query.select(inclusion(resource, paths) as Record<string, number>);
  else if (loading === 'for writing' ? needed.length : joined.length) {
    const wanted = loading === 'for writing' ? needed : joined;
    selectHidden(
      query,
      wanted,
      Object.keys(projectionOf([...keepOut, ...needed.filter((path) => !wanted.includes(path))], 0)),
    );
  }
  if (loading === 'values') query.lean();
  else keepOriginals(query, resource.model);
  if (loading === 'for writing') keepStoredBytes(query, resource.model);
  pinQuery(query, {
    conditions: await conditionsOf(state, scoped, find),
    options: { ...(sort && { sort }), ...(skip && { skip }), ...(limit && { limit }) },
    // What a hook populates is only of use to a virtual or a transform that reads it.
    populate: loading === 'documents' && [...resource.attributes.values()].some(({ computed }) => computed),
    // A post hook gets what it was written for, even if that is lean results.
    lean: loading === 'values' || (resource.features.resultHooks || single ? undefined : false),
  });
  const answer = await query.exec();
  const found = isList(answer) ? answer : answer ? [answer] : [];
  find.onFilter?.(query.getFilter());
  if (loading === 'values') return found;
  return found.map((each) => {
    if (isDocument(each)) return each;
    const document = hydrate(
      resource.model,
      each as Values,
      (query.projection() as Values | null) ?? undefined,
    );
    document.$session(session);
    return document;
  });
}

export async function findDocuments(
  state: OperationState,
  scoped: ScopedQuery,
  find: Find,
  loading: Loading = 'documents',
): Promise<Document[]> {
  return (await throughMongoose(state, scoped, find, loading)) as Document[];
}

/** Finds stored values, without hydrating them unless a hook of the model needs documents. */
export async function findRecords(
  state: OperationState,
  scoped: ScopedQuery,
  find: Find,
): Promise<LoadedRecord[]> {
  const { resource } = scoped;
  if (resource.features.resultHooks) {
    return (await findDocuments(state, scoped, find)).map((document) => recordOfDocument(resource, document));
  }
  const found = isDirect(scoped)
    ? await throughDriver(state, scoped, find)
    : await throughMongoose(state, scoped, find, 'values');
  return (found as Values[]).map((values) => recordOfValues(resource, values));
}

async function throughDriver(state: OperationState, scoped: ScopedQuery, find: Find): Promise<Values[]> {
  const { resource } = scoped;
  const { paths, sort, skip, limit } = find;
  const filter = await directFilter(state, scoped, find);
  const options = await optionsFor(state, resource, find.collate);
  const { keepOut } = hiddenPaths(resource);
  if (paths ?? keepOut.length)
    options.projection = paths ? inclusion(resource, paths) : projectionOf(keepOut, 0);
  if (sort) options.sort = sort;
  if (skip) options.skip = skip;
  find.onFilter?.(filter);
  if (limit === 1) {
    const found = await collectionOf(resource).findOne(filter, options);
    return found ? [found] : [];
  }
  if (limit) options.limit = limit;
  options.batchSize = batchSize;
  return readAll(collectionOf(resource).find(filter, options));
}

/**
 * The filter that a query on a source comes to. The model's find hooks only say what they add when a find
 * runs.
 */
export async function effectiveFilter(
  state: OperationState,
  scoped: ScopedQuery,
  find: Find,
): Promise<Filter> {
  if (isDirect(scoped)) return directFilter(state, scoped, find);
  let effective: Filter = {};
  await findRecords(state, scoped, {
    ...find,
    paths: [],
    limit: 1,
    onFilter: (filter) => (effective = filter),
  });
  return effective;
}
