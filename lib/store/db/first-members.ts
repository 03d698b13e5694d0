/** Finds the first few documents for each of many keys, with one pipeline. */
import type { Sort } from '../../bson/order.js';
import type { Filter } from '../../bson/types.js';
import type { Attempt } from '../state.js';
import { collectionOf, prepareRead, readAll, sendCommand } from './commands.js';
import { fitsPipeline } from './count.js';
import { findEffectiveFilter, findRecords, type Find } from './find.js';
import { unscopedRaw, type ScopedQuery } from './scoped-query.js';
import { serverHas } from './server-version.js';

export interface FirstMembers extends Pick<Find, 'collate'> {
  /** What each document must match besides its key. */
  where: Filter[];
  /** The condition that some document has one of the keys. It only starts the pipeline. */
  anyKey: Filter;
  path: string;
  /** For each key, the stored values that stand for it. */
  keys: unknown[][];
  /** Without it, any members will do. */
  sort?: Sort;
  limit: number;
}

/** The ids for each key, in order. Gives `undefined` if the server or the filter allows no such pipeline. */
export async function findFirstMembers(
  attempt: Attempt,
  scoped: ScopedQuery,
  { where, anyKey, path, keys, sort, limit, collate }: FirstMembers,
): Promise<unknown[][] | undefined> {
  const { resource } = scoped;
  if (!(await serverHas(resource.model.db, 'conciseLookup'))) return undefined;
  const filter = await findEffectiveFilter(attempt, scoped, { where, collate });
  if (!fitsPipeline(filter)) return undefined;

  // MongoDB plans a look-up of one value much faster than a merge of several, and most collections have one form.
  const otherForms = keys.flatMap((forms) => forms.slice(1));
  const inOtherForm = { where: [filter, { [path]: { $in: otherForms } }], paths: [], limit: 1, collate };
  const hasOtherForms =
    otherForms.length > 0 && (await findRecords(attempt, unscopedRaw(resource), inOtherForm)).length > 0;
  const values = hasOtherForms ? keys : keys.map(([first = null]) => first);

  const collection = collectionOf(resource);
  const members = [
    { $match: filter },
    ...(sort ? [{ $sort: sort }] : []),
    { $limit: limit },
    { $project: { _id: 1 } },
  ];
  const pipeline = [
    // One document becomes one for each key. `$documents` would need MongoDB 6.0.
    { $match: anyKey },
    { $limit: 1 },
    { $project: { _id: 0, key: { $literal: values } } },
    { $unwind: { path: '$key', includeArrayIndex: 'index' } },
    {
      $lookup: {
        from: collection.collectionName,
        localField: 'key',
        foreignField: path,
        pipeline: members,
        as: 'found',
      },
    },
    { $project: { index: { $toInt: '$index' }, ids: '$found._id' } },
  ];
  const options = {
    batchSize: keys.length + 1,
    promoteValues: true,
    ...prepareRead(attempt, resource, collate),
  };
  const rows = await sendCommand(attempt, () =>
    readAll(attempt, collection.aggregate<{ index: number; ids: unknown[] }>(pipeline, options)),
  );
  const byIndex = new Map(rows.map(({ index, ids }) => [index, ids]));
  // `$lookup` takes a key that has no values for null.
  return keys.map(({ length }, index) => (length ? (byIndex.get(index) ?? []) : []));
}
