/** Keeps a collation from widening a rule's filter, as one that ignores case would let the tenant "acme" see "ACME". */
import type { Schema } from 'mongoose';
import { comparesText, exactFilter } from '../../bson/exact-filter.js';
import { allOf } from '../../bson/filters.js';
import type { Filter } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { overLimit } from '../../errors.js';
import { schemaInternals } from '../../mongoose/schema.js';
import type { Attempt } from '../state.js';
import { collectionInfo } from './collection-info.js';
import { collectionOf, prepareRead, readAll, sendCommand } from './commands.js';

/** Whether a query that names no collation still has one, from the schema or the collection. */
async function hasDefaultCollation(resource: Resource): Promise<boolean> {
  if (schemaInternals(resource.model.schema as Schema).options.collation) return true;
  const info = await collectionInfo(resource);
  return !info || info.collation !== undefined;
}

/**
 * Rewrites a filter so that it matches the same documents under any collation. For a range of text or `$expr` that
 * is not possible: then it runs without a collation, narrowed by `among`, and becomes the ids that match.
 */
export async function withoutCollation(
  attempt: Attempt,
  resource: Resource,
  filter: Filter,
  among: Filter[] = [],
): Promise<Filter> {
  const exact = exactFilter(filter);
  if (exact) return exact;
  const max = attempt.catalog.settings.limits.relatedIds;
  const options = {
    ...prepareRead(attempt, resource),
    collation: { locale: 'simple' },
    projection: { _id: 1 },
    limit: max + 1,
  };
  const found = await sendCommand(attempt, () =>
    readAll(attempt, collectionOf(resource).find(allOf([filter, ...among]), options)),
  );
  if (found.length > max)
    throw overLimit(
      'Too many resources are in a scope that is checked apart from its collation',
      'relatedIds',
      max,
    );
  const byIds = { _id: { $in: found.map(({ _id }) => _id) } };
  return exactFilter(byIds) ?? byIds;
}

/**
 * As `withoutCollation`, for a query that sets no collation. It changes nothing unless the schema or the collection
 * has one.
 */
export async function withoutDefaultCollation(
  attempt: Attempt,
  resource: Resource,
  filter: Filter,
  among?: Filter[],
): Promise<Filter> {
  return comparesText(filter) && (await hasDefaultCollation(resource))
    ? withoutCollation(attempt, resource, filter, among)
    : filter;
}
