/** Runs the include nodes of a read, level by level, and gives the whole compound document. */
import { includeFindsLinkage, storedIdsAreLinkage } from '../../catalog/shortcuts.js';
import { overLimit } from '../../errors.js';
import { isWithheld, type LoadedRecord } from '../../plan/loaded-record.js';
import type { IncludeNode, Selection } from '../../plan/read.js';
import type { Compound, Row } from '../../plan/result.js';
import { runAfterReadHooks } from '../access/hooks.js';
import { matchReadableWhere } from '../access/loaded-records.js';
import { authorizeAndScope } from '../access/read-access.js';
import { authorizeReading } from '../access/rules.js';
import { Budget } from '../budget.js';
import { mapQueries } from '../db/session.js';
import type { OperationState } from '../state.js';
import { runFilter } from './filter.js';
import { follow, type Followed, type Load } from './follow.js';
import { loadRecords, prepareQuery } from './load.js';
import {
  completeRows,
  includedRow,
  rowOf,
  rowsOfType,
  setLinkage,
  type RowEdge,
  type RowSet,
} from './rows.js';

/**
 * Each node goes through the same steps as the primary data: its rules are asked, it is planned, and it is run. That
 * happens for each type that the parents turn out to lead to, which for a `refPath` is not known ahead.
 */
function includeLoader(set: RowSet, node: IncludeNode): Load {
  const { state, selection, budget } = set;
  const { source } = selection;
  // A to-one virtual loads all its candidates, and includes only the first.
  const picksOne = [...node.relationships].every(({ kind, many }) => kind === 'inverse' && !many);
  return async (target, find) => {
    // Past this many, the new ones among them are over the limit, so there is no need to load the rest.
    const most = picksOne
      ? state.catalog.settings.limits.relatedIds
      : budget.left + rowsOfType(set, target).size;
    const scoped = await authorizeAndScope(state, target, { action: 'read', source });
    const plan = await prepareQuery(state, scoped, node, selection);
    const where = [...find.where, ...(await runFilter(state, plan.filter))];
    const found = await loadRecords(state, plan, { collate: plan.collate, limit: most + 1, ...find, where });
    if (found.length > most && picksOne)
      throw overLimit('Too many related resources match', 'relatedIds', most, source);
    if (found.length > most) budget.spend(Infinity, source);
    const records = await runAfterReadHooks(state, scoped, found);
    await matchReadableWhere(state, records);
    return records;
  };
}

/** Gives the rows that the nodes reach, in an order that does not depend on which query finishes first. */
async function readIncludes(set: RowSet, parents: Row[], nodes: IncludeNode[]): Promise<Row[]> {
  const { state } = set;
  const reached = await mapQueries(state, nodes, async (node) => {
    const { name, relationships } = node;
    const edges: RowEdge[] = [];
    for (const row of parents) {
      const relationship = row.resource.relationships.get(name);
      if (
        relationship &&
        relationships.has(relationship) &&
        !isWithheld(state.caller.canRead, row.record, relationship)
      )
        edges.push({ row, from: row.record, relationship });
    }
    const followed = await follow(state, edges, includeLoader(set, node));
    const byStoredIds = new Set([...relationships].filter(storedIdsAreLinkage));
    const byMembers = new Set([...relationships].filter(includeFindsLinkage));

    const rows = new Set<Row>();
    for (const [index, edge] of edges.entries()) {
      const { keys, members } = followed[index] as Followed;
      const memberRows = members.map((record) => includedRow(set, record));
      if (byStoredIds.has(edge.relationship)) setLinkage(edge, keys);
      else if (byMembers.has(edge.relationship)) setLinkage(edge, memberRows);
      for (const row of memberRows) rows.add(row);
    }
    return [...rows, ...(await readIncludes(set, [...rows], node.children))];
  });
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
  /** For a relationship route: the includes, which then start at `alongside`. */
  nodes?: IncludeNode[];
  /** The `limits.included` that several results share. */
  budget?: Budget;
}

export async function readCompound(
  state: OperationState,
  primary: LoadedRecord[],
  selection: Selection,
  { alongside, nodes, budget = new Budget(state.catalog, 'included') }: CompoundOptions = {},
): Promise<Compound> {
  const set: RowSet = { state, selection, budget, shown: new Map(), rows: new Map() };
  await matchReadableWhere(state, [...primary, ...(alongside ?? [])]);
  const rows = primary.map((record) => rowOf(set, record));
  let included: Row[] | undefined;
  if (selection.include ?? alongside) {
    for (const row of rows) rowsOfType(set, row.resource).set(row.id, row);
    await authorizeIncludes(state, selection);
    const others = (alongside ?? []).map((record) => includedRow(set, record));
    const reached = await readIncludes(set, nodes ? others : rows, nodes ?? selection.include ?? []);
    const isPrimary = new Set(rows);
    included = [...new Set([...others, ...reached])].filter((row) => !isPrimary.has(row));
  }
  await completeRows(state, included ? [...rows, ...included] : rows);
  return { rows, included };
}
