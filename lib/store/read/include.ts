/** From the primary resources to a whole compound document: includes, linkage and counts. */
import { familyOf, rootOf } from '../../catalog/discriminators.js';
import type { Field, InverseRelationship, Relationship, Resource } from '../../catalog/types.js';
import { sightOf } from '../../catalog/visibility.js';
import { overLimit } from '../../errors.js';
import { isWithheld, type Snapshot } from '../../plan/loaded-record.js';
import type { IncludeNode, Selection } from '../../plan/read.js';
import type { Compound, Link, Row, Shown } from '../../plan/result.js';
import { announce, hasHooks } from '../access/hooks.js';
import { matchFieldRules } from '../access/loaded-records.js';
import { openForReading } from '../access/read-access.js';
import { authorizeReading } from '../access/rules.js';
import { mapSteps, type Work } from '../state.js';
import { join, type Edge, type Load } from './join.js';
import { checkedLinkage, countMembers, isPlainLinkage, plainLinkage } from './linkage.js';
import { loadSnapshots } from './load.js';

/** The resources of one response, each of them once. */
interface Assembly {
  work: Work;
  selection: Selection;
  shown: Map<Resource, Shown>;
  /** By root type and id. */
  seen: Map<Resource, Map<string, Row>>;
}

type RowEdge = Edge & { row: Row };

function shownOf({ work, selection, shown }: Assembly, resource: Resource): Shown {
  let fields = shown.get(resource);
  if (!fields) {
    const fieldset = selection.fields.get(resource);
    const pick = <T extends Shown['attributes' | 'relationships'][number]>(members: Map<string, T>): T[] =>
      [...members.values()].filter(
        (member) => (fieldset?.has(member.name) ?? true) && work.caller.sees(member),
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

function rowOf(assembly: Assembly, snapshot: Snapshot): Row {
  const { resource, id } = snapshot;
  let shown = shownOf(assembly, resource);
  const { work } = assembly;
  if (resource.traits.transforms || resource.whereGuarded.length) {
    shown = {
      attributes: shown.attributes.filter(sightOf(work.caller.sees, snapshot)),
      relationships: shown.relationships.filter((each) => !isWithheld(work, snapshot, each)),
    };
  }
  return { resource, id, snapshot, shown, linkage: undefined };
}

function setLinkage(row: Row, relationship: Relationship, links: Link[]): void {
  (row.linkage ??= new Map()).set(relationship, links);
}

/** The row of an included resource, which counts towards `limits.included` if it is new. */
function includedRow(assembly: Assembly, snapshot: Snapshot): Row {
  const seen = seenOf(assembly, snapshot.resource);
  let row = seen.get(snapshot.id);
  if (row) return row;
  assembly.work.included += 1;
  assertWithinLimit(assembly, assembly.work.included);
  seen.set(snapshot.id, (row = rowOf(assembly, snapshot)));
  return row;
}

function assertWithinLimit({ work, selection }: Assembly, count: number): void {
  const max = work.catalog.settings.limits.included;
  if (count > max)
    throw overLimit('The response would include too many resources', 'included', max, selection.source);
}

function includeLoader(assembly: Assembly, picksOne: boolean): Load<Snapshot> {
  const { work, selection } = assembly;
  return async (target, find) => {
    const { included, relatedIds } = work.catalog.settings.limits;
    // Past this many, some that are new must be over the limit, so there is no need to load the rest.
    const most = picksOne ? relatedIds : included - work.included + seenOf(assembly, target).size;
    const source = await openForReading(work, target, { action: 'read', source: selection.source });
    const found = await loadSnapshots(work, source, selection, { limit: Math.max(0, most) + 1, ...find });
    if (found.length > most && picksOne)
      throw overLimit('Too many related resources match', 'relatedIds', most, selection.source);
    if (found.length > most) assertWithinLimit(assembly, Infinity);
    const announced = await announce(work, source, found);
    await matchFieldRules(work, announced);
    return announced;
  };
}

/** Whether what an include finds is also the linkage. Hooks may narrow an include, but not what is linked. */
function findsLinkage(relationship: Relationship): boolean {
  if (relationship.kind === 'inverse') return true;
  const narrowed = ({ rules, base }: Resource): boolean =>
    hasHooks(rules, 'before', 'read') || Boolean(base && rules.authorizers.length);
  return !relationship.targets.flatMap(familyOf).some(narrowed) && !isPlainLinkage(relationship);
}

/** Gives the rows that the nodes reach, level by level, in an order that does not depend on timing. */
async function include(assembly: Assembly, parents: Row[], nodes: IncludeNode[]): Promise<Row[]> {
  const reached = await mapSteps(assembly.work, nodes, async ({ name, relationships, children }) => {
    const edges: RowEdge[] = [];
    for (const row of parents) {
      const relationship = row.resource.relationships.get(name);
      if (
        relationship &&
        relationships.has(relationship) &&
        !isWithheld(assembly.work, row.snapshot, relationship)
      )
        edges.push({ row, from: row.snapshot, relationship, linked: undefined });
    }
    const picksOne = [...relationships].every(({ kind, many }) => kind === 'inverse' && !many);
    const found = await join(assembly.work, edges, includeLoader(assembly, picksOne));
    const asLinkage = new Set([...relationships].filter(findsLinkage));
    const plain = new Set<Relationship>([...relationships].filter(isPlainLinkage));

    const rows = new Set<Row>();
    for (const edge of edges) {
      const members = (found.get(edge) ?? []).map((snapshot) => includedRow(assembly, snapshot));
      if (asLinkage.has(edge.relationship)) setLinkage(edge.row, edge.relationship, members);
      else if (edge.linked && plain.has(edge.relationship))
        setLinkage(edge.row, edge.relationship, edge.linked);
      for (const member of members) rows.add(member);
    }
    return [...rows, ...(await include(assembly, [...rows], children))];
  });
  return reached.flat();
}

async function completeRows(work: Work, rows: Row[]): Promise<void> {
  const unchecked: RowEdge[] = [];
  const counted: { row: Row; field: Field; from: Snapshot; relationship: InverseRelationship }[] = [];
  for (const row of rows) {
    for (const field of row.shown.attributes) {
      if (field.count) counted.push({ row, field, from: row.snapshot, relationship: field.count });
    }
    for (const relationship of row.shown.relationships) {
      if (relationship.kind === 'inverse' || row.linkage?.has(relationship)) continue;
      if (isPlainLinkage(relationship))
        setLinkage(row, relationship, plainLinkage(relationship, row.snapshot));
      else unchecked.push({ row, from: row.snapshot, relationship });
    }
  }
  if (unchecked.length) {
    const linkage = await checkedLinkage(work, unchecked);
    for (const edge of unchecked) setLinkage(edge.row, edge.relationship, linkage.get(edge) ?? []);
  }

  if (counted.length === 0) return;
  for (const [{ row, field }, count] of await countMembers(work, counted))
    (row.counts ??= new Map()).set(field, count);
}

/** Authorizes each type that an include reaches, whether or not there turns out to be any of it. */
export async function authorizeIncludes(work: Work, { followed, source }: Selection): Promise<void> {
  for (const { targets } of followed) {
    // Of the types that a polymorphic relationship may lead to, only those that it does lead to are asked
    // about.
    for (const target of targets.length === 1 ? targets : [])
      await authorizeReading(work, target, 'read', source);
  }
}

export interface Extras {
  /** Resources to include beside those that `include` reaches. */
  alongside?: Snapshot[];
  /**
   * The include paths start at `alongside`, which are all that is included when there are no primary
   * resources.
   */
  nodes?: IncludeNode[];
}

export async function assemble(
  work: Work,
  primary: Snapshot[],
  selection: Selection,
  extras: Extras = {},
): Promise<Compound> {
  const assembly: Assembly = { work, selection, shown: new Map(), seen: new Map() };
  await matchFieldRules(work, [...primary, ...(extras.alongside ?? [])]);
  const rows = primary.map((snapshot) => rowOf(assembly, snapshot));
  let included: Row[] | undefined;
  if (selection.include ?? extras.alongside) {
    for (const row of rows) seenOf(assembly, row.resource).set(row.id, row);
    await authorizeIncludes(work, selection);
    const alongside = (extras.alongside ?? []).map((snapshot) => includedRow(assembly, snapshot));
    const reached = await include(
      assembly,
      extras.nodes ? alongside : rows,
      extras.nodes ?? selection.include ?? [],
    );
    const isPrimary = new Set(rows);
    included = [...new Set([...alongside, ...reached])].filter((row) => !isPrimary.has(row));
  }
  await completeRows(work, included ? [...rows, ...included] : rows);
  return { rows, included };
}
