/** Runs one node of an include tree for all its parents: loads or counts their members, and sets their linkage. */
import { anyOf, byIds } from '../../bson/filters.js';
import { keyText } from '../../bson/scalars.js';
import { includeFindsLinkage, storedIdsAreLinkage } from '../../catalog/shortcuts.js';
import type { Resource } from '../../catalog/types.js';
import { overLimit } from '../../errors.js';
import { joinOf } from '../../plan/join.js';
import type { LoadedRecord } from '../../plan/loaded-record.js';
import { isShaped, type IncludeNode } from '../../plan/read.js';
import type { Row } from '../../plan/result.js';
import { inTurns, mapSteps, type Steps } from '../../turns.js';
import { runAfterReadHooks } from '../access/hooks.js';
import { matchReadableWhere } from '../access/loaded-records.js';
import { authorizeAndScope } from '../access/read-access.js';
import type { Find } from '../db/find.js';
import { chooseMembers, findMembers, type MemberQuery } from './choose-members.js';
import { rethrowFilterError, runFilter } from './filter.js';
import { follow, groupEdges, type Followed } from './follow.js';
import { countMembers } from './linkage.js';
import { loadRecords, prepareQuery } from './load.js';
import { addFacts, includedRow, rowsOfType, setLinkage, type RowEdge, type RowSet } from './rows.js';

/** A node at one place in the tree. */
export interface NodeRun {
  set: RowSet;
  node: IncludeNode;
  edges: RowEdge[];
}

/**
 * Each node goes through the same steps as the primary data: its rules are asked, it is planned, and it is run. That
 * happens for each type that the parents turn out to lead to, which for a `refPath` is not known ahead.
 */
async function prepareNode(
  { set: { state, selection }, node, edges }: NodeRun,
  target: Resource,
): Promise<MemberQuery> {
  const { source } = selection;
  const scoped = await authorizeAndScope(state, target, { action: 'read', source });
  const plan = await prepareQuery(state, scoped, node, selection);
  if (!plan.filter) return { plan, where: [], source };
  const groups =
    plan.filter.kind === 'match'
      ? []
      : (await groupEdges(edges)).groups.filter((each) => each.target === target);
  const isMember = groups.map(({ edge, slots }) =>
    joinOf(edge.relationship).matchTargets(target, [...slots.values()]),
  );
  const members = { ...scoped, conditions: [...scoped.conditions, anyOf(isMember)] };
  return { plan, where: await runFilter(state, plan.filter, members), source };
}

async function loadMembers(
  { set, node }: NodeRun,
  { plan, source }: MemberQuery,
  find: Find,
): Promise<LoadedRecord[]> {
  const { state, budget } = set;
  // A to-one virtual loads all its candidates, and includes only the first.
  const picksOne = [...node.relationships].every(({ kind, many }) => kind === 'inverse' && !many);
  // Past this many, the new ones among them are over the limit, so there is no need to load the rest.
  const most = picksOne
    ? state.catalog.settings.limits.relatedIds
    : budget.left + rowsOfType(set, plan.scoped.resource).size;
  const found = await loadRecords(state, plan, { limit: most + 1, ...find });
  if (found.length > most && picksOne)
    throw overLimit('Too many related resources match', 'relatedIds', most, source);
  if (found.length > most) budget.spend(Infinity, source);
  const records = await runAfterReadHooks(state, plan.scoped, found);
  await matchReadableWhere(state, records);
  return records;
}

/** The rows of each edge's members. Making one calls `toJSON`. */
function* includedRows(set: RowSet, members: LoadedRecord[][]): Steps<Row[][]> {
  const rows: Row[][] = [];
  for (const records of members) rows.push(yield* mapSteps(records, (record) => includedRow(set, record)));
  return rows;
}

async function includeAll(run: NodeRun): Promise<Row[][]> {
  const { set, node, edges } = run;
  const followed = await follow(set.state, edges, async (target, find) =>
    loadMembers(run, await prepareNode(run, target), find),
  );
  const byStoredIds = new Set([...node.relationships].filter(storedIdsAreLinkage));
  const byMembers = new Set([...node.relationships].filter(includeFindsLinkage));
  const included = await inTurns(
    includedRows(
      set,
      followed.map(({ members }) => members),
    ),
  );
  return edges.map((edge, index) => {
    const { keys } = followed[index] as Followed;
    const rows = included[index] ?? [];
    if (byStoredIds.has(edge.relationship)) setLinkage(edge, keys);
    else if (byMembers.has(edge.relationship)) setLinkage(edge, rows);
    return rows;
  });
}

/** First the ids are chosen, so that only the documents that are included are loaded. */
async function includeChosen(run: NodeRun, target: Resource): Promise<Row[][]> {
  const { set, node, edges } = run;
  const size = node.page?.size ?? Infinity;
  const query = await prepareNode(run, target);
  // One more than the page holds tells whether there is a next one.
  const chosen = await chooseMembers(set.state, edges, query, size + 1);
  const ids = new Map(chosen.flatMap((keys) => keys.slice(0, size)).map((key) => [keyText(key), key]));
  if (ids.size > set.budget.left + rowsOfType(set, target).size) set.budget.spend(Infinity, query.source);
  const records = ids.size ? await loadMembers(run, query, { where: [byIds([...ids.values()])] }) : [];
  const byId = new Map(records.map((record) => [record.id, record]));

  // Only a count without the filter can tell whether the filter has left anything out.
  const filtered = node.filter ? edges.filter(({ relationship }) => relationship.kind === 'inverse') : [];
  const counts = await countMembers(set.state, filtered, () =>
    Promise.resolve({ scoped: query.plan.scoped, where: [] }),
  );
  const totals = new Map(filtered.map((edge, index) => [edge, counts[index]]));
  const next = new Map([...node.parameters, ['page[number]', ['2']], ['page[size]', [String(size)]]]);

  const members = chosen.map((keys) => keys.slice(0, size).flatMap((key) => byId.get(keyText(key)) ?? []));
  const included = await inTurns(includedRows(set, members));
  return edges.map((edge, index) => {
    const keys = chosen[index] ?? [];
    const rows = included[index] ?? [];
    if (edge.relationship.kind === 'stored') addFacts(edge, { included: rows.map(({ id }) => id) });
    else {
      setLinkage(edge, rows);
      if (keys.length > size) addFacts(edge, { partial: true, next });
      else if (rows.length < (totals.get(edge) ?? keys.length)) addFacts(edge, { partial: true });
    }
    return rows;
  });
}

/** A failure of the node's filter becomes the 400 that it would be on a list. */
async function explainingFilter<T>({ set, node, edges: [edge] }: NodeRun, run: Promise<T>): Promise<T> {
  const target = edge?.relationship.targets[0];
  return run.catch((error: unknown) => {
    if (!target || !node.filter) throw error;
    return rethrowFilterError(set.state, target, node.filter, error);
  });
}

/** Gives the included rows of each edge. */
export function includeNode(run: NodeRun): Promise<Row[][]> {
  const target = run.edges[0]?.relationship.targets[0];
  return target && isShaped(run.node) ? explainingFilter(run, includeChosen(run, target)) : includeAll(run);
}

async function countEdges(run: NodeRun): Promise<void> {
  const { set, edges } = run;
  const unsorted = { ...run, node: { ...run.node, sort: [] } };
  const inverse = edges.filter(({ relationship }) => relationship.kind === 'inverse');
  const counts = await countMembers(set.state, inverse, async (target) => {
    const { plan, where } = await prepareNode(unsorted, target);
    return { scoped: plan.scoped, where };
  });
  for (const [index, edge] of inverse.entries()) addFacts(edge, { count: counts[index] ?? 0 });

  const stored = edges.filter(({ relationship }) => relationship.kind === 'stored');
  const members = await findMembers(set.state, stored, (target) => prepareNode(unsorted, target));
  for (const [index, edge] of stored.entries()) addFacts(edge, { count: members[index]?.length ?? 0 });
}

/** Counts what an include of the node would hold without a page. */
export function countNode(run: NodeRun): Promise<void> {
  return explainingFilter(run, countEdges(run));
}
