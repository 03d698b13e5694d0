/** From the primary resources to a whole compound document: includes, linkage and counts. */
import { rootOf, withDiscriminators } from '../../catalog/discriminators.js';
import type { Attribute, InverseRelationship, Relationship, Resource } from '../../catalog/types.js';
import { visibilityOn } from '../../catalog/visibility.js';
import { overLimit } from '../../errors.js';
import { isWithheld, type LoadedRecord } from '../../plan/loaded-record.js';
import type { IncludeNode, Selection } from '../../plan/read.js';
import type { Compound, ResourceRef, Row, Shown } from '../../plan/result.js';
import { hasHooks, runAfterReadHooks } from '../access/hooks.js';
import { matchReadableWhere } from '../access/loaded-records.js';
import { authorizeAndScope } from '../access/read-access.js';
import { authorizeReading } from '../access/rules.js';
import { mapSteps, type OperationState } from '../state.js';
import { join, type Edge, type Load } from './join.js';
import { checkedLinkage, countMembers, isPlainLinkage, plainLinkage } from './linkage.js';
import { loadRecords } from './load.js';

/** The resources of one response, each of them once. */
interface Assembly {
  state: OperationState;
  selection: Selection;
  shown: Map<Resource, Shown>;
  /** By root type and id. */
  seen: Map<Resource, Map<string, Row>>;
}

type RowEdge = Edge & { row: Row };

function shownOf({ state, selection, shown }: Assembly, resource: Resource): Shown {
  let fields = shown.get(resource);
  if (!fields) {
    const fieldset = selection.fields.get(resource);
    const pick = <T extends Shown['attributes' | 'relationships'][number]>(members: Map<string, T>): T[] =>
      [...members.values()].filter(
        (field) => (fieldset?.has(field.name) ?? true) && state.caller.canRead(field),
      );
    shown.set(
      resource,
      (fields = { attributes: pick(resource.attributes), relationships: pick(resource.relationships) }),
    );
  }
  return fields;
}

function seenOf({ seen }: Assembly, resource: Resource): Map<string, Row> {
  let rows = seen.get(rootOf(resource));
  if (!rows) seen.set(rootOf(resource), (rows = new Map<string, Row>()));
  return rows;
}

function rowOf(assembly: Assembly, record: LoadedRecord): Row {
  const { resource, id } = record;
  let shown = shownOf(assembly, resource);
  const { state } = assembly;
  if (resource.features.transforms || resource.whereGuarded.length) {
    shown = {
      attributes: shown.attributes.filter(visibilityOn(state.caller.canRead, record)),
      relationships: shown.relationships.filter((each) => !isWithheld(state, record, each)),
    };
  }
  return { resource, id, record, shown, linkage: undefined };
}

function setLinkage(row: Row, relationship: Relationship, refs: ResourceRef[]): void {
  (row.linkage ??= new Map()).set(relationship, refs);
}

/** The row of an included resource, which counts towards `limits.included` if it is new. */
function includedRow(assembly: Assembly, record: LoadedRecord): Row {
  const seen = seenOf(assembly, record.resource);
  let row = seen.get(record.id);
  if (row) return row;
  assembly.state.included += 1;
  assertWithinLimit(assembly, assembly.state.included);
  seen.set(record.id, (row = rowOf(assembly, record)));
  return row;
}

function assertWithinLimit({ state, selection }: Assembly, count: number): void {
  const max = state.catalog.settings.limits.included;
  if (count > max)
    throw overLimit('The response would include too many resources', 'included', max, selection.source);
}

function includeLoader(assembly: Assembly, picksOne: boolean): Load<LoadedRecord> {
  const { state, selection } = assembly;
  return async (target, find) => {
    const { included, relatedIds } = state.catalog.settings.limits;
    // Past this many, some that are new must be over the limit, so there is no need to load the rest.
    const most = picksOne ? relatedIds : included - state.included + seenOf(assembly, target).size;
    const scoped = await authorizeAndScope(state, target, { action: 'read', source: selection.source });
    const found = await loadRecords(state, scoped, selection, { limit: Math.max(0, most) + 1, ...find });
    if (found.length > most && picksOne)
      throw overLimit('Too many related resources match', 'relatedIds', most, selection.source);
    if (found.length > most) assertWithinLimit(assembly, Infinity);
    const hooked = await runAfterReadHooks(state, scoped, found);
    await matchReadableWhere(state, hooked);
    return hooked;
  };
}

/** Whether what an include finds is also the linkage. Hooks may narrow an include, but not what is linked. */
function findsLinkage(relationship: Relationship): boolean {
  if (relationship.kind === 'inverse') return true;
  const narrowed = ({ rules, base }: Resource): boolean =>
    hasHooks(rules, 'before', 'read') || Boolean(base && rules.authorizers.length);
  return !relationship.targets.flatMap(withDiscriminators).some(narrowed) && !isPlainLinkage(relationship);
}

/** Gives the rows that the nodes reach, level by level, in an order that does not depend on timing. */
async function include(assembly: Assembly, parents: Row[], nodes: IncludeNode[]): Promise<Row[]> {
  const reached = await mapSteps(assembly.state, nodes, async ({ name, relationships, children }) => {
    const edges: RowEdge[] = [];
    for (const row of parents) {
      const relationship = row.resource.relationships.get(name);
      if (
        relationship &&
        relationships.has(relationship) &&
        !isWithheld(assembly.state, row.record, relationship)
      )
        edges.push({ row, from: row.record, relationship, linked: undefined });
    }
    const picksOne = [...relationships].every(({ kind, many }) => kind === 'inverse' && !many);
    const found = await join(assembly.state, edges, includeLoader(assembly, picksOne));
    const asLinkage = new Set([...relationships].filter(findsLinkage));
    const plain = new Set<Relationship>([...relationships].filter(isPlainLinkage));

    const rows = new Set<Row>();
    for (const edge of edges) {
      const members = (found.get(edge) ?? []).map((record) => includedRow(assembly, record));
      if (asLinkage.has(edge.relationship)) setLinkage(edge.row, edge.relationship, members);
      else if (edge.linked && plain.has(edge.relationship))
        setLinkage(edge.row, edge.relationship, edge.linked);
      for (const member of members) rows.add(member);
    }
    return [...rows, ...(await include(assembly, [...rows], children))];
  });
  return reached.flat();
}

async function completeRows(state: OperationState, rows: Row[]): Promise<void> {
  const unchecked: RowEdge[] = [];
  const counted: { row: Row; field: Attribute; from: LoadedRecord; relationship: InverseRelationship }[] = [];
  for (const row of rows) {
    for (const field of row.shown.attributes) {
      if (field.count) counted.push({ row, field, from: row.record, relationship: field.count });
    }
    for (const relationship of row.shown.relationships) {
      if (relationship.kind === 'inverse' || row.linkage?.has(relationship)) continue;
      if (isPlainLinkage(relationship)) setLinkage(row, relationship, plainLinkage(relationship, row.record));
      else unchecked.push({ row, from: row.record, relationship });
    }
  }
  if (unchecked.length) {
    const linkage = await checkedLinkage(state, unchecked);
    for (const edge of unchecked) setLinkage(edge.row, edge.relationship, linkage.get(edge) ?? []);
  }

  if (counted.length === 0) return;
  for (const [{ row, field }, count] of await countMembers(state, counted))
    (row.counts ??= new Map()).set(field, count);
}

/** Authorizes each type that an include reaches, whether or not there turns out to be any of it. */
export async function authorizeIncludes(
  state: OperationState,
  { followed, source }: Selection,
): Promise<void> {
  for (const { targets } of followed) {
    // Of the types that a polymorphic relationship may lead to, only those that it does lead to are asked
    // about.
    for (const target of targets.length === 1 ? targets : [])
      await authorizeReading(state, target, 'read', source);
  }
}

export interface Extras {
  /** Resources to include beside those that `include` reaches. */
  alongside?: LoadedRecord[];
  /**
   * The include paths start at `alongside`, which are all that is included when there are no primary
   * resources.
   */
  nodes?: IncludeNode[];
}

export async function assemble(
  state: OperationState,
  primary: LoadedRecord[],
  selection: Selection,
  extras: Extras = {},
): Promise<Compound> {
  const assembly: Assembly = { state, selection, shown: new Map(), seen: new Map() };
  await matchReadableWhere(state, [...primary, ...(extras.alongside ?? [])]);
  const rows = primary.map((record) => rowOf(assembly, record));
  let included: Row[] | undefined;
  if (selection.include ?? extras.alongside) {
    for (const row of rows) seenOf(assembly, row.resource).set(row.id, row);
    await authorizeIncludes(state, selection);
    const alongside = (extras.alongside ?? []).map((record) => includedRow(assembly, record));
    const reached = await include(
      assembly,
      extras.nodes ? alongside : rows,
      extras.nodes ?? selection.include ?? [],
    );
    const isPrimary = new Set(rows);
    included = [...new Set([...alongside, ...reached])].filter((row) => !isPrimary.has(row));
  }
  await completeRows(state, included ? [...rows, ...included] : rows);
  return { rows, included };
}
