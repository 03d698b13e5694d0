/** Runs the include nodes of a read, level by level, and gives the whole compound document. */
import { isWithheld, type LoadedRecord } from '../../plan/loaded-record.js';
import type { IncludeNode, Selection } from '../../plan/read.js';
import type { Compound, Row } from '../../plan/result.js';
import { mapInTurns } from '../../turns.js';
import { matchReadableWhere } from '../access/loaded-records.js';
import { authorizeReading } from '../access/rules.js';
import { Budget } from '../budget.js';
import { mapQueries } from '../db/session.js';
import { weighRows } from '../memory/weights.js';
import type { OperationState } from '../state.js';
import { countNode, includeNode, type NodeRun } from './include-node.js';
import { completeRows, includedRow, rowOf, rowsOfType, type RowEdge, type RowSet } from './rows.js';

type Level = Pick<IncludeNode, 'children' | 'counted'>;

function runFor(set: RowSet, parents: Row[], node: IncludeNode): NodeRun {
  const edges: RowEdge[] = [];
  for (const row of parents) {
    const relationship = row.resource.relationships.get(node.name);
    if (
      relationship &&
      node.relationships.has(relationship) &&
      !isWithheld(set.state.caller.canRead, row.record, relationship)
    )
      edges.push({ row, from: row.record, relationship });
  }
  return { set, node, edges };
}

/** Gives the rows that the nodes reach, in an order that does not depend on which query finishes first. */
async function readIncludes(set: RowSet, parents: Row[], { children, counted }: Level): Promise<Row[]> {
  const reached = await mapQueries(set.state, children, async (node) => {
    const rows = [...new Set((await includeNode(runFor(set, parents, node))).flat())];
    return [...rows, ...(await readIncludes(set, rows, node))];
  });
  if (counted.length) await mapQueries(set.state, counted, (node) => countNode(runFor(set, parents, node)));
  return reached.flat();
}

/** Authorizes each type that an include reaches, even if no document of it turns out to be linked. */
export async function authorizeIncludes(
  state: OperationState,
  { followed, source }: Selection,
): Promise<void> {
  for (const { targets } of followed) {
    // A polymorphic relationship is authorized later, for only the types that it does lead to.
    for (const target of targets.length === 1 ? targets : [])
      await authorizeReading(state, target, 'read', source);
  }
}

export interface CompoundOptions {
  /** Resources to include beside those that `include` reaches. */
  alongside?: LoadedRecord[];
  /** For a relationship route: the node of its relationship, whose includes then start at `alongside`. */
  node?: IncludeNode;
  /** The `limits.included` that several results share. */
  budget?: Budget;
}

export async function readCompound(
  state: OperationState,
  primary: LoadedRecord[],
  selection: Selection,
  { alongside, node, budget = new Budget(state.catalog, 'included') }: CompoundOptions = {},
): Promise<Compound> {
  const set: RowSet = { state, selection, budget, shown: new Map(), rows: new Map() };
  await matchReadableWhere(state, [...primary, ...(alongside ?? [])]);
  const rows = await mapInTurns(primary, (record) => rowOf(set, record));
  let included: Row[] | undefined;
  const { include, counted = [] } = selection;
  if (include ?? alongside ?? counted.length) {
    for (const row of rows) rowsOfType(set, row.resource).set(row.id, row);
    await authorizeIncludes(state, selection);
    const others = await mapInTurns(alongside ?? [], (record) => includedRow(set, record));
    const reached = await readIncludes(
      set,
      node ? others : rows,
      node ?? { children: include ?? [], counted },
    );
    const isPrimary = new Set(rows);
    if (include ?? alongside)
      included = [...new Set([...others, ...reached])].filter((row) => !isPrimary.has(row));
  }
  const all = included ? [...rows, ...included] : rows;
  await completeRows(state, all);
  await state.memory.reserve(weighRows(all));
  return { rows, included };
}
