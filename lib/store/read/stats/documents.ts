/** The stages that give all the documents of a list, for a pipeline to go on from. */
import type { mongo } from 'mongoose';
import type { Filter, Values } from '../../../bson/types.js';
import { isPipelineTooLarge } from '../../../mongoose/errors.js';
import { Budget, unlessOverBudget } from '../../budget.js';
import { canUnion, matchStage, type Stage } from '../../db/pipeline.js';
import type { Attempt } from '../../state.js';
import { lookUpOwners } from '../filter.js';
import { lookUpMatches } from '../look-up.js';
import { ColumnBuilder, NoPipeline } from '../pipeline/columns.js';
import { tabulate, type Column } from '../pipeline/stages.js';
import { splitFilter, type FilterPlan } from '../plan-filter.js';
import type { QueryPlan } from '../planner.js';

export interface Documents {
  stages: Stage[];
  /** Undefined for the collection's own, if that is not known. */
  collation: mongo.CollationOptions | undefined;
  /** Whether a find would load all of a path, which a hook may have deselected. */
  loads: (path: string) => boolean;
}

/** Up to this many ids, on either side of a relationship, a look-up costs less than a join of both collections. */
const few = 10_000;

async function matching(
  attempt: Attempt,
  { scoped, collate }: QueryPlan,
  where: Filter[],
): Promise<Documents> {
  const { stage, ...rest } = await matchStage(attempt, scoped, { where, collate });
  return { stages: [stage], ...rest };
}

/** Undefined for a filter that no pipeline can follow. */
async function joined(
  attempt: Attempt,
  { scoped }: QueryPlan,
  filter: FilterPlan,
  keys: string[],
): Promise<Documents | undefined> {
  const { where, open } = splitFilter(filter);
  if (!open || !(await canUnion(attempt, scoped.resource))) return undefined;
  const builder = new ColumnBuilder(attempt, scoped.resource);
  const kept: Values = Object.fromEntries(['_id', ...keys].map((key) => [key, `$${key}`]));
  const columns: Record<string, Column> = { kept: { expression: kept } };
  try {
    const side = await builder.side(scoped, where, true);
    const $expr = await builder.condition(side, open, columns);
    const stages = [
      ...tabulate(side.documents, columns).pipeline,
      { $match: { $expr } },
      { $replaceWith: '$kept' },
    ];
    const collation = builder.collation.settle();
    return collation && { stages, collation, loads: side.loads };
  } catch (error) {
    if (!(error instanceof NoPipeline)) throw error;
    return undefined;
  }
}

/**
 * Calls `read` with the documents of a list, which have at least their `_id` and these top-level keys. If MongoDB
 * cannot hold what one way of following the filter needs, `read` is called again with the next.
 */
export async function withDocuments<T>(
  attempt: Attempt,
  plan: QueryPlan,
  keys: string[],
  read: (documents: Documents) => Promise<T>,
): Promise<T> {
  const { scoped, filter: given } = plan;
  if (!given || given.kind === 'match') return read(await matching(attempt, plan, splitFilter(given).where));

  const budget = new Budget(attempt.catalog, 'relatedIds');
  const filter = await lookUpMatches(attempt, given, few, budget);
  const ways = [
    async () => {
      const where = await unlessOverBudget(lookUpOwners(attempt, scoped, filter, few));
      return where && matching(attempt, plan, where);
    },
    () => joined(attempt, plan, filter.kind === 'match' ? given : filter, keys),
  ];
  for (const way of ways) {
    try {
      const documents = await way();
      if (documents) return await read(documents);
    } catch (error) {
      if (!isPipelineTooLarge(error)) throw error;
    }
  }
  const rest = await lookUpMatches(attempt, filter, budget.left, budget);
  return read(await matching(attempt, plan, await lookUpOwners(attempt, scoped, rest)));
}
