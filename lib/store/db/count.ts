/** Counts documents, on any kind of collection and with any filter that a find takes. */
import type { mongo, Schema } from 'mongoose';
import { valuesExpression } from '../../bson/expressions.js';
import { byIds } from '../../bson/filters.js';
import { hasText } from '../../bson/filters.js';
import { isList, isPlainObject } from '../../bson/json.js';
import type { Filter, Values } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { isBadHint } from '../../mongoose/errors.js';
import { schemaInternals } from '../../mongoose/schema.js';
import type { Attempt } from '../state.js';
import { collectionOf, prepareRead, readAll, sendCommand } from './commands.js';
import { findEffectiveFilter, type Find } from './find.js';
import type { ScopedQuery } from './scoped-query.js';

/**
 * Whether a filter has `$near` or `$where`. `$match` refuses those, and so does `countDocuments`, which is a
 * pipeline.
 */
export function needsFind(filter: unknown): boolean {
  if (!isPlainObject(filter)) return false;
  return Object.entries(filter).some(
    ([key, value]) =>
      /^\$(near|nearSphere|where)$/.test(key) ||
      (/^\$(and|or|nor)$/.test(key) && isList(value) ? value.some(needsFind) : needsFind(value)),
  );
}

/** Whether a filter can stand in a `$lookup`, where `$text` cannot either. */
export function fitsPipeline(filter: Filter): boolean {
  return !needsFind(filter) && !hasText(filter);
}

/** The same filter in a form that `$match` takes: itself, or else the ids of its matches. */
export async function resolveForPipeline(
  attempt: Attempt,
  resource: Resource,
  filter: Filter,
  collation?: mongo.CollationOptions,
): Promise<Filter> {
  if (!needsFind(filter)) return filter;
  const options = {
    ...prepareRead(attempt, resource),
    ...(collation && { collation }),
    projection: { _id: 1 },
  };
  const found = await sendCommand(attempt, () =>
    readAll(attempt, collectionOf(resource).find(filter, options)),
  );
  return byIds(found.map(({ _id }) => _id));
}

/** Views, and collections that are clustered or time series. */
const lackingIdIndex = new WeakSet<Resource>();

async function countExactly(
  attempt: Attempt,
  resource: Resource,
  filter: Filter,
  options: mongo.CountDocumentsOptions,
): Promise<number> {
  const collection = collectionOf(resource);
  if (options.session) {
    const match = await resolveForPipeline(attempt, resource, filter);
    return sendCommand(attempt, () => collection.countDocuments(match, options));
  }
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- only the count command takes these operators
  if (needsFind(filter)) return collection.count(filter, options);
  const mayHint =
    !lackingIdIndex.has(resource) && !schemaInternals(resource.model.schema as Schema).options.timeseries;
  // Counting the keys of the id index is faster than reading the documents. A bad hint would end a transaction.
  if (mayHint && Object.keys(filter).length === 0) {
    try {
      return await collection.countDocuments(filter, { ...options, hint: '_id_' });
    } catch (error) {
      if (!isBadHint(error)) throw error;
      lackingIdIndex.add(resource);
    }
  }
  return collection.countDocuments(filter, options);
}

/** Up to this many documents, an exact count costs no more than the page does. */
const exactUpTo = 1000;

/** With `mayEstimate`, a large collection that nothing filters is counted by `estimatedDocumentCount()`. */
export async function countMatches(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Pick<Find, 'where' | 'collate'>,
  mayEstimate: boolean,
): Promise<{ total: number; estimated?: true }> {
  const { resource } = scoped;
  const filter = await findEffectiveFilter(attempt, scoped, find);
  const options: mongo.CountDocumentsOptions = prepareRead(attempt, resource, find.collate);
  if (mayEstimate && Object.keys(filter).length === 0 && !options.session) {
    const total = await collectionOf(resource).estimatedDocumentCount({ ...options, collation: undefined });
    if (total > exactUpTo) return { total, estimated: true };
  }
  return { total: await countExactly(attempt, resource, filter, options) };
}

export interface ValueCount {
  _id: unknown[];
  count: number;
}

export interface CountedPath {
  path: string;
  values: unknown[];
  /** The values are ObjectIds in their stored forms, and the counts of different ones will not be added up. */
  apart: boolean;
}

function groupStages({ path, values, apart }: CountedPath): Values[] {
  const stored = { $cond: [{ $isArray: `$${path}` }, valuesExpression(path), [`$${path}`]] };
  const count = { $sum: 1 };
  if (!apart) return [{ $group: { _id: { $setIntersection: [stored, { $literal: values }] }, count } }];
  // As text, an ObjectId and its other forms are one value, so a document that has several is counted once.
  const asText = { $toLower: { $convert: { input: '$$this', to: 'string', onError: '' } } };
  return [
    { $project: { _id: 0, value: { $setUnion: [{ $map: { input: stored, in: asText } }] } } },
    { $unwind: '$value' },
    { $match: { value: { $in: values.filter((value) => typeof value === 'string') } } },
    { $group: { _id: '$value', count } },
    { $project: { _id: ['$_id'], count: 1 } },
  ];
}

/**
 * Counts the matches by their values at a path. With `apart`, each value has a count of its own. Otherwise there is
 * one for each combination of values, so that each document is in one group.
 */
export async function countByValues(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Pick<Find, 'where' | 'collate'>,
  counted: CountedPath,
): Promise<ValueCount[]> {
  const { resource } = scoped;
  const filter = await findEffectiveFilter(attempt, scoped, find);
  const pipeline = [{ $match: await resolveForPipeline(attempt, resource, filter) }, ...groupStages(counted)];
  const options = { batchSize: counted.values.length + 1, ...prepareRead(attempt, resource, find.collate) };
  return sendCommand(attempt, () =>
    readAll(attempt, collectionOf(resource).aggregate<ValueCount>(pipeline, options)),
  );
}
