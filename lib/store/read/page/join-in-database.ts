/** Reads a window of a list with one pipeline, which follows the relationships of its filter and sort. */
import { sortsAfterExpression, type Expression } from '../../../bson/expressions.js';
import { bsonType, isList } from '../../../bson/json.js';
import type { Values } from '../../../bson/types.js';
import { isPipelineTooLarge } from '../../../mongoose/errors.js';
import { canUnion, runPipeline, type Stage } from '../../db/pipeline.js';
import type { Attempt } from '../../state.js';
import { ColumnBuilder, NoPipeline } from '../pipeline/columns.js';
import { tabulate, type Column } from '../pipeline/stages.js';
import { splitFilter, type FilterPlan } from '../plan-filter.js';
import { sortCollationOf, type QueryPlan } from '../planner.js';
import { loadPositions, type Position, type Slice, type Window } from './listing.js';

export interface JoinedList {
  related: ColumnBuilder['related'];
  /** Undefined if MongoDB cannot hold or nest as much as the pipeline needs. */
  read(window: Window): Promise<Slice | undefined>;
}

const sortField = (index: number): string => `sort${index}`;

function windowStages(
  { sort, scoped }: QueryPlan,
  { skip, limit, after, before, backward, positions }: Window,
): Stage[] {
  const minKey = new scoped.resource.model.base.mongo.MinKey();
  const keys = [
    ...sort.map(({ descending }, index) => ({ field: sortField(index), descending })),
    { field: '_id', descending: sort.at(-1)?.descending ?? false },
  ];
  const beyond = ({ key, values }: Position, reversed: boolean): Expression =>
    sortsAfterExpression(
      keys.map(({ field, descending }, index) => {
        const value = values[index];
        const v = isList(value) && value.length === 0 ? minKey : value;
        return { field, descending: descending !== reversed, value: field === '_id' ? key : { v } };
      }),
    );
  const bounds = [...(after ? [beyond(after, false)] : []), ...(before ? [beyond(before, true)] : [])];
  return [
    ...bounds.map(($expr) => ({ $match: { $expr } })),
    {
      $sort: Object.fromEntries(
        keys.map(({ field, descending }) => [field, descending === backward ? 1 : -1]),
      ),
    },
    { $skip: skip },
    { $limit: limit },
    // Only a cursor needs the values, which may be long.
    ...(positions ? [] : [{ $project: { _id: 1 } }]),
  ];
}

function positionOf({ sort }: QueryPlan, row: Values): Position {
  const values = sort.map((_key, index) => (row[sortField(index)] as { v: unknown } | undefined)?.v ?? null);
  return { key: row._id, values: values.map((value) => (bsonType(value) === 'MinKey' ? [] : value)) };
}

async function buildStages(
  builder: ColumnBuilder,
  plan: QueryPlan,
  filter: FilterPlan | undefined,
): Promise<Stage[]> {
  const { where, open } = splitFilter(filter);
  const side = await builder.side(plan.scoped, where, true);
  const columns: Record<string, Column> = {};
  const $expr = open && (await builder.condition(side, open, columns));
  for (const [index, key] of plan.sort.entries()) {
    // A find takes the 0 of `list.0` for a position, and an expression does not.
    if (plan.sortIn === 'database' && /\.\d+(\.|$)/.test(key.path)) throw new NoPipeline();
    const collation = plan.sortIn === 'database' ? side.collation : sortCollationOf(side.resource, key);
    columns[sortField(index)] = await builder.sortValue(side, key, collation);
  }
  return [...tabulate(side.documents, columns).pipeline, ...(open ? [{ $match: { $expr } }] : [])];
}

/** Undefined for a list that no pipeline can give. */
export async function joinInDatabase(
  attempt: Attempt,
  plan: QueryPlan,
  filter: FilterPlan | undefined,
): Promise<JoinedList | undefined> {
  const { resource } = plan.scoped;
  if (plan.storedOrder || !(await canUnion(attempt, resource))) return undefined;
  const builder = new ColumnBuilder(attempt, resource);
  const stages = await buildStages(builder, plan, filter).catch((error: unknown) => {
    if (!(error instanceof NoPipeline)) throw error;
    return undefined;
  });
  const collation = stages && builder.collation.settle();
  if (!stages || !collation) return undefined;

  const run = async (window: Window): Promise<{ rows: Values[]; total?: number }> => {
    const send = <Row extends Values>(...last: Stage[]): Promise<Row[]> =>
      runPipeline<Row>(attempt, resource, [...stages, ...last], collation);
    const rows = windowStages(plan, window);
    if (plan.count === 'none') return { rows: await send(...rows) };
    const [both] = await send<{ rows: Values[]; counts: { total: number }[] }>({
      $facet: { rows, counts: [{ $count: 'total' }] },
    });
    return { rows: both?.rows ?? [], total: both?.counts[0]?.total ?? 0 };
  };

  return {
    related: builder.related,
    async read(window) {
      const found = await run(window).catch((error: unknown) => {
        if (!isPipelineTooLarge(error)) throw error;
      });
      if (!found) return undefined;
      const { rows, total } = found;
      const slice = await loadPositions(
        attempt,
        plan,
        window,
        rows.map((row) => positionOf(plan, row)),
      );
      return total === undefined ? slice : { ...slice, count: { total } };
    },
  };
}
