/** Reads the statistics of a whole list, from the same query as its pages. */
import type { Resource } from '../../../catalog/types.js';
import type { StatsPlan } from '../../../plan/stats.js';
import type { Statistics, StatsMeta } from '../../../stats-meta.js';
import { collectionInfo } from '../../db/collection-info.js';
import { collationOf } from '../../db/scoped-query.js';
import { serverHas } from '../../db/server-version.js';
import { mapQueries } from '../../db/session.js';
import type { OperationState } from '../../state.js';
import type { QueryPlan } from '../planner.js';
import { withDocuments, type Documents } from './documents.js';
import { storedKeysOf } from './group-stages.js';
import { countInDatabase, mayUnwind } from './in-database.js';
import { countInMemory } from './in-memory.js';
import type { Grouping, Tally } from './tally.js';

/** Whether a hook is given the documents of a list, and so may drop them or change what they show. */
export function hooksSeeDocuments({ userCode }: Resource): boolean {
  return userCode.resultHooks || userCode.initHooks || userCode.hooks.after.has('list');
}

/** The groups first, and then each facet. Without `groupBy`, the first has no keys and gives the overall figures. */
function groupingsOf({ values, groupBy, facets }: StatsPlan): Grouping[] {
  return [
    ...(values.length || groupBy.length ? [{ keys: groupBy, values, parameter: 'groupBy' }] : []),
    ...facets.map((key) => ({ keys: [key], values: [], parameter: 'withFacets' })),
  ];
}

async function countAll(
  state: OperationState,
  plan: QueryPlan,
  documents: Documents,
  asked: StatsPlan,
  paths: string[],
): Promise<{ tallies: Tally[]; overall: Tally | undefined }> {
  const { resource } = plan.scoped;
  const groupings = groupingsOf(asked);
  const serverCanGroup = await serverHas(resource.model.db, '$dateTrunc');
  if (!serverCanGroup || hooksSeeDocuments(resource) || !paths.every(documents.loads)) {
    const tallies = await countInMemory(state, plan, documents, groupings);
    return { tallies, overall: tallies[0] };
  }
  const { values } = asked;
  const isOverall = (grouping: Grouping): boolean =>
    grouping.values.length === values.length && !mayUnwind(grouping);
  if (!groupings.some(isOverall)) groupings.push({ keys: [], values, parameter: 'withStats' });
  // Each has a pipeline of its own, since `$facet` must fit all its rows in one document.
  const tallies = await mapQueries(state, groupings, (grouping) =>
    countInDatabase(state, resource, documents, grouping),
  );
  return { tallies, overall: tallies.find(({ grouping }) => isOverall(grouping)) };
}

export async function readStats(
  state: OperationState,
  plan: QueryPlan,
  asked: StatsPlan,
): Promise<StatsMeta & { stats: Statistics }> {
  const { resource } = plan.scoped;
  const fields = [...asked.values, ...asked.groupBy, ...asked.facets].map(({ field }) => field);
  const keys = [
    ...fields.flatMap(storedKeysOf),
    ...(resource.discriminator ? [resource.discriminator.key] : []),
  ];
  const paths = fields.map(({ path }) => path);
  const { tallies, overall } = await withDocuments(state, plan, keys, (documents) =>
    countAll(state, plan, documents, asked, paths),
  );

  const collation = collationOf(resource) ?? (await collectionInfo(resource))?.collation;
  const meta: StatsMeta & { stats: Statistics } = { stats: overall?.overall.statistics ?? { count: 0 } };
  for (const tally of tallies) {
    const names = tally.grouping.keys.map(({ field }) => field.name);
    const [first] = names;
    if (first === undefined) continue;
    const groups = await tally.sorted(collation);
    if (tally.grouping.parameter === 'groupBy') {
      meta.groups = groups.map(({ key, statistics }) => ({
        key: Object.fromEntries(names.map((name, at) => [name, key[at] ?? null])),
        ...statistics,
      }));
    } else {
      (meta.facets ??= {})[first] = groups
        .map(({ key: [value = null], statistics: { count } }) => ({ value, count }))
        .sort((one, other) => other.count - one.count);
    }
  }
  return meta;
}
