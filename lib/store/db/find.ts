/** Finds documents: through Mongoose when hooks take part in the query, and otherwise with the driver. */
import type { Document, mongo } from 'mongoose';
import { asBuffer } from '../../bson/elements.js';
import { exactFilter } from '../../bson/exact-filter.js';
import { allOf, byIds } from '../../bson/filters.js';
import { otherIdForms } from '../../bson/id-forms.js';
import { isList } from '../../bson/json.js';
import type { Sort } from '../../bson/order.js';
import { keyText, parseId } from '../../bson/scalars.js';
import type { Filter, Values } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { isDocument } from '../../mongoose/document.js';
import { hydrate, keepOriginals } from '../../mongoose/hydration.js';
import {
  interceptFinds,
  pinQuery,
  readFindsWith,
  selectHidden,
  type AnyQuery,
  type SendFind,
} from '../../mongoose/query.js';
import { deserialize, keepStoredBytes, valuesFrom } from '../../mongoose/stored-bytes.js';
import { recordOfDocument, recordOfValues, type LoadedRecord } from '../../plan/loaded-record.js';
import { giveWay, mapInTurns } from '../../turns.js';
import { weighDocument, weighUnrendered, weighValue } from '../memory/weights.js';
import type { Attempt } from '../state.js';
import { withoutCollation, withoutDefaultCollation } from './collation.js';
import { collectionOf, prepareRead, readAll, readEach } from './commands.js';
import { hiddenPaths, inclusion, projectionOf } from './projection.js';
import { byIdForms, subtypeConditions, usesDriver, type ScopedQuery } from './scoped-query.js';
import { sessionOf } from './session.js';

export interface Find {
  /** If the first is a condition on ids or another key, a batch may answer from its cache. */
  where?: Filter[];
  /** The paths to load. Without it, all but the `select: false` ones. */
  paths?: string[];
  /** Those of `paths` that no hook may deselect, since a relationship is followed by them. */
  joinPaths?: string[];
  sort?: Sort;
  skip?: number;
  limit?: number;
  /** It looks up the one resource that a request names, so a model with only `findOne` hooks gets `findOne`. */
  byId?: true;
  /** It has a client's filter or sort, so the resource's collation applies. */
  collate?: boolean;
  /** Its results are not for the response, so they are charged less memory. */
  unrendered?: true;
  /** See `PendingFind`. */
  linkScope?: Filter[];
  /** Is given the query as it was sent, with the conditions that find hooks added. */
  onSent?: (sent: ScopedQuery, options?: SentOptions) => void;
  /** Is told how many documents MongoDB gave, if a `post` hook runs, which may drop some. */
  onFound?: (count: number) => void;
}

/** The options of a find that a hook may have set. */
export interface SentOptions {
  collation?: mongo.CollationOptions;
  projection?: Values;
}

// The default first batch of 101 costs a page of includes a second round trip, and the driver holds a
// kilobyte for each document of a batch.
const batchSize = 10_001;

/**
 * Finds the one document that an id from a client names. The id in its schema's type is tried first and alone,
 * which is MongoDB's fastest query. Only a miss tries the other forms, such as an ObjectId stored as text.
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

/** All the conditions of a query, with its scope rewritten so that no collation widens it. */
async function buildConditions(
  attempt: Attempt,
  scoped: ScopedQuery,
  { where = [], collate, byId }: Find,
): Promise<Filter[]> {
  const { resource, scope = [], raw } = scoped;
  if (raw) return [...scoped.conditions, ...where];
  // Only the ids: another condition may need the collation.
  const among = byId && where.slice(0, 1);
  // A hook may set a collation too.
  const uncollated =
    usesDriver(scoped) && !resource.userCode.findOneHooks ? withoutDefaultCollation : withoutCollation;
  const conditions: Filter[] = [];
  for (const condition of scoped.conditions) {
    const isScope = scope.includes(condition);
    if (collate && resource.collation)
      conditions.push(
        isScope
          ? await withoutCollation(attempt, resource, condition)
          : (exactFilter(condition) ?? condition),
      );
    else if (isScope && attempt.catalog.settings.strict)
      conditions.push(await uncollated(attempt, resource, condition, among));
    else conditions.push(condition);
  }
  return [...conditions, ...where];
}

async function buildDriverFilter(attempt: Attempt, scoped: ScopedQuery, find: Find): Promise<Filter> {
  const conditions = await buildConditions(attempt, scoped, find);
  return allOf(scoped.raw ? conditions : [...subtypeConditions(scoped.resource), ...conditions]);
}

/** `for writing` also keeps each document's BSON, and loads the `select: false` paths inside subdocuments. */
type Loading = 'values' | 'documents' | 'for writing';

/** The heap that a result takes once it is loaded. BSON is outside the heap, and counts when it is deserialized. */
function weigherOf(resource: Resource, { unrendered }: Find, loading: Loading): (found: unknown) => number {
  if (loading === 'values') return unrendered ? weighUnrendered : weighValue;
  return loading === 'documents' ? (found) => weighDocument(resource, found as Values) : () => 0;
}

/** In a batch, a find is answered from the cache if that is possible, and otherwise follows the held writes. */
function throughBatch(
  { batch, memory }: Attempt,
  resource: Resource,
  find: Find,
  loading: Loading,
  send: SendFind,
): SendFind {
  if (!batch) return send;
  const purpose = loading === 'for writing' ? loading : find.paths?.length === 0 ? 'ids' : 'documents';
  const key = find.sort ? undefined : find.where?.[0];
  const weigh = weigherOf(resource, find, loading);
  return async (filter, options) => {
    const cached = await batch.find({ resource, filter, key, options, purpose, linkScope: find.linkScope });
    if (!cached) return batch.send(() => send(filter, options));
    if (options.raw) return cached;
    return cached.map((bytes) => {
      const values = deserialize(resource.model, bytes, options);
      memory.spend(weigh(values));
      return values;
    });
  };
}

async function findWithMongoose(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Find,
  loading: Loading,
): Promise<unknown[]> {
  const { resource, hooked } = scoped;
  const { paths, sort, skip, limit } = find;
  const { session = null, signal, ...options } = prepareRead(attempt, resource, find.collate);
  const single = find.byId && resource.userCode.findOneHooks;
  const query = (single ? resource.model.findOne() : resource.model.find()) as AnyQuery;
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
  const { batch, memory } = attempt;
  const weigh = weigherOf(resource, find, loading);
  readFindsWith(query, {
    signal,
    readMany: (cursor) => readAll(attempt, cursor, weigh),
    onOne: (found) => memory.reserve(weigh(found)),
  });
  if (batch) {
    interceptFinds(query, (filter, given, send) =>
      throughBatch(attempt, resource, find, loading, send)(filter, given),
    );
  }
  if (find.onFound && resource.userCode.resultHooks) {
    interceptFinds(query, async (filter, given, send) => {
      const found = await send(filter, given);
      find.onFound?.(found.length);
      return found;
    });
  }
  if (loading === 'for writing')
    keepStoredBytes(query, resource.model, (values) => memory.reserve(weighDocument(resource, values, true)));
  pinQuery(query, {
    conditions: await buildConditions(attempt, scoped, find),
    options: { ...(sort && { sort }), ...(skip && { skip }), ...(limit && { limit }) },
    paths: find.joinPaths,
    keepIds: resource.nestedRefs.map(({ path }) => path),
    // What a hook populates is only of use to a virtual or a transform that reads it.
    populate: loading === 'documents' && [...resource.attributes.values()].some(({ computed }) => computed),
    // A `post` hook may have been written for lean results, so then the schema and the hooks decide.
    lean: loading === 'values' || (resource.userCode.resultHooks || single ? undefined : false),
  });
  const isHooked = resource.userCode.findHooks || single;
  const answer = await (batch && isHooked
    ? batch.runCallback(`find ${loading} ${resource.type}`, () => query.exec())
    : query.exec());
  if (query.getOptions().collation && !(find.collate && resource.collation))
    attempt.caller.trace?.collated.add(resource);
  const found = isList(answer) ? answer : answer ? [answer] : [];
  const projection = (query.projection() as Values | null) ?? undefined;
  find.onSent?.(
    { resource, conditions: [query.getFilter()], raw: true },
    { collation: query.getOptions().collation, projection },
  );
  if (loading === 'values') return found;
  return mapInTurns(found, (each) => {
    if (isDocument(each)) return each;
    const document = hydrate(resource.model, each as Values, projection);
    document.$session(session);
    return document;
  });
}

/** For writing, each result is a buffer of BSON. With `take`, those that come from a cursor go there instead. */
async function findWithDriver(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Find,
  loading: Loading,
  take?: (found: Values) => Promise<void> | undefined,
): Promise<Values[]> {
  const { resource } = scoped;
  const { sort, skip, limit } = find;
  const paths = loading === 'values' ? find.paths : undefined;
  const asBytes = loading === 'for writing';
  const filter = await buildDriverFilter(attempt, scoped, find);
  const options = prepareRead(attempt, resource, find.collate);
  const keepOut = scoped.raw ? [] : hiddenPaths(resource).keepOut;
  if (paths ?? keepOut.length)
    options.projection = paths ? inclusion(resource, paths) : projectionOf(keepOut, 0);
  if (sort) options.sort = sort;
  if (skip) options.skip = skip;
  if (asBytes) options.raw = true;
  find.onSent?.({ resource, conditions: [filter], raw: true });
  if (limit) options.limit = limit;
  const weigh = weigherOf(resource, find, loading);
  const send: SendFind = async (sent, { limit: most, ...rest }) => {
    await giveWay();
    if (most === 1) {
      const found = await collectionOf(resource).findOne(sent, rest);
      if (found) await attempt.memory.reserve(weigh(found));
      return found ? [found] : [];
    }
    const cursor = collectionOf(resource).find(sent, { ...rest, ...(most && { limit: most }), batchSize });
    if (!take) return readAll(attempt, cursor, weigh);
    await readEach(attempt, cursor, take);
    return [];
  };
  return (await throughBatch(attempt, resource, find, loading, send)(filter, options)) as Values[];
}

/** Passes the BSON of each match to `take`, and keeps none. No find hook runs. */
export async function findEachStored(
  attempt: Attempt,
  scoped: ScopedQuery & { raw: true },
  find: Find,
  take: (bytes: Buffer) => Promise<void> | undefined,
): Promise<void> {
  const takeResult = (found: Values): Promise<void> | undefined => take(asBuffer(found));
  for (const found of await findWithDriver(attempt, scoped, find, 'for writing', takeResult))
    await takeResult(found);
}

function hydrateIn(attempt: Attempt, resource: Resource, values: Values, projection?: Values): Document {
  const document = hydrate(resource.model, values, projection && { ...projection });
  const session = sessionOf(attempt, resource);
  if (session) document.$session(session);
  return document;
}

/** `projection` names the top-level keys that the BSON was loaded without. */
export async function hydrateForWriting(
  attempt: Attempt,
  resource: Resource,
  bytes: unknown,
  projection?: Values,
): Promise<Document> {
  const values = valuesFrom(resource.model, bytes, (key) => projection?.[key] !== 0);
  await attempt.memory.reserve(weighDocument(resource, values, true));
  await giveWay();
  return hydrateIn(attempt, resource, values, projection);
}

export async function findDocuments(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Find,
  loading: Exclude<Loading, 'values'> = 'documents',
): Promise<Document[]> {
  const { resource, raw } = scoped;
  const { userCode } = resource;
  const { keepOut, isSimple } = hiddenPaths(resource);
  if (!raw && !(usesDriver(scoped) && isSimple && !(find.byId && userCode.findOneHooks)))
    return (await findWithMongoose(attempt, scoped, find, loading)) as Document[];

  const projection = raw || keepOut.length === 0 ? undefined : projectionOf(keepOut, 0);
  const found = await findWithDriver(attempt, scoped, find, loading);
  if (loading === 'documents')
    return mapInTurns(found, (values) => hydrateIn(attempt, resource, values, projection));
  const documents: Document[] = [];
  for (const bytes of found) documents.push(await hydrateForWriting(attempt, resource, bytes, projection));
  return documents;
}

/** Finds stored values. They are hydrated only for a `post('find')` hook, which expects documents. */
export async function findRecords(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Find,
): Promise<LoadedRecord[]> {
  const { resource } = scoped;
  if (resource.userCode.resultHooks && !scoped.raw)
    return mapInTurns(await findDocuments(attempt, scoped, find), (each) => recordOfDocument(resource, each));
  const found = usesDriver(scoped)
    ? await findWithDriver(attempt, scoped, find, 'values')
    : await findWithMongoose(attempt, scoped, find, 'values');
  return mapInTurns(found as Values[], (values) => recordOfValues(resource, values));
}

/** Which of these ids exist within a query and match `where`, each with the type of its document. */
export async function findExisting(
  attempt: Attempt,
  scoped: ScopedQuery,
  keys: unknown[],
  where: Filter[] = [],
): Promise<Map<string, Resource>> {
  const { resource, conditions, raw } = scoped;
  const isPlain = !raw && where.length === 0 && usesDriver(scoped) && resource.subtypes.size === 0;
  if (isPlain && attempt.batch?.hasLinkTargets(resource, conditions, keys))
    return new Map(keys.map((key) => [keyText(key), resource]));
  const find = {
    where: [byIdForms(resource, keys), ...where],
    paths: [],
    linkScope: isPlain ? conditions : undefined,
  };
  return new Map((await findRecords(attempt, scoped, find)).map(({ id, resource }) => [id, resource]));
}

/** What a find would send. Find hooks add their conditions only when a find runs, so for them one does. */
export async function describeFind(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Find,
): Promise<SentOptions & { filter: Filter }> {
  if (usesDriver(scoped)) {
    const { collation } = prepareRead(attempt, scoped.resource, find.collate);
    return { filter: await buildDriverFilter(attempt, scoped, find), collation };
  }
  let sent = { filter: {} };
  await findRecords(attempt, scoped, {
    ...find,
    paths: [],
    limit: 1,
    onSent: ({ conditions }, options) => (sent = { filter: allOf(conditions), ...options }),
  });
  return sent;
}

export async function findEffectiveFilter(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Find,
): Promise<Filter> {
  if (usesDriver(scoped)) return buildDriverFilter(attempt, scoped, find);
  return (await describeFind(attempt, scoped, find)).filter;
}
