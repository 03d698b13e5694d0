/** Turns loaded records into the rows of a response: which fields each shows, with its linkage and counts. */
import { rootOf } from '../../catalog/discriminators.js';
import { storedIdsAreLinkage } from '../../catalog/shortcuts.js';
import type { Attribute, Field, Resource } from '../../catalog/types.js';
import { visibilityOn } from '../../catalog/visibility.js';
import { joinOf } from '../../plan/join.js';
import { isWithheld, type LoadedRecord } from '../../plan/loaded-record.js';
import type { Selection } from '../../plan/read.js';
import type { RelationshipFacts, ResourceRef, Row, Shown } from '../../plan/result.js';
import { giveWay, isTurnOver } from '../../turns.js';
import { applyScope } from '../access/read-access.js';
import type { Budget } from '../budget.js';
import type { OperationState } from '../state.js';
import type { Edge } from './follow.js';
import { countMembers, readLinkages } from './linkage.js';

/** The rows of one response. Each resource has one, however many paths lead to it. */
export interface RowSet {
  state: OperationState;
  selection: Selection;
  /** Of `limits.included`. */
  budget: Budget;
  shown: Map<Resource, Shown>;
  /** By base type and id. */
  rows: Map<Resource, Map<string, Row>>;
}

/** The fields of a type that are in its sparse fieldset and that the caller can read. */
function shownOf({ state, selection, shown }: RowSet, resource: Resource): Shown {
  let fields = shown.get(resource);
  if (!fields) {
    const fieldset = selection.fields.get(resource);
    const pick = <T extends Field>(all: Map<string, T>): T[] =>
      [...all.values()].filter((field) => (fieldset?.has(field.name) ?? true) && state.caller.canRead(field));
    fields = { attributes: pick(resource.attributes), relationships: pick(resource.relationships) };
    shown.set(resource, fields);
  }
  return fields;
}

export function rowsOfType({ rows }: RowSet, resource: Resource): Map<string, Row> {
  let byId = rows.get(rootOf(resource));
  if (!byId) rows.set(rootOf(resource), (byId = new Map<string, Row>()));
  return byId;
}

export function rowOf(set: RowSet, record: LoadedRecord): Row {
  const { resource, id } = record;
  const { canRead } = set.state.caller;
  let shown = shownOf(set, resource);
  if (resource.features.transforms || resource.whereGuarded.length) {
    shown = {
      attributes: shown.attributes.filter(visibilityOn(canRead, record)),
      relationships: shown.relationships.filter((each) => !isWithheld(canRead, record, each)),
    };
  }
  return { resource, id, record, shown, linkage: undefined };
}

/** The row of an included resource, which counts towards `limits.included` if it is new. */
export function includedRow(set: RowSet, record: LoadedRecord): Row {
  const byId = rowsOfType(set, record.resource);
  let row = byId.get(record.id);
  if (row) return row;
  set.budget.spend(1, set.selection.source);
  byId.set(record.id, (row = rowOf(set, record)));
  return row;
}

export interface RowEdge extends Edge {
  row: Row;
}

export function setLinkage({ row, relationship }: RowEdge, refs: ResourceRef[]): void {
  (row.linkage ??= new Map()).set(relationship, refs);
}

export function addFacts({ row, relationship }: RowEdge, facts: RelationshipFacts): void {
  (row.facts ??= new Map()).set(relationship, Object.assign({}, row.facts.get(relationship), facts));
}

/** Adds the linkage that no include has set, and the values of count virtuals. */
export async function completeRows(state: OperationState, rows: Row[]): Promise<void> {
  const unchecked: RowEdge[] = [];
  const counted: (RowEdge & { field: Attribute })[] = [];
  for (const row of rows) {
    if (isTurnOver()) await giveWay();
    const from = row.record;
    for (const field of row.shown.attributes) {
      if (field.count) counted.push({ row, field, from, relationship: field.count });
    }
    for (const relationship of row.shown.relationships) {
      if (relationship.kind === 'inverse' || row.linkage?.has(relationship)) continue;
      const edge = { row, from, relationship };
      if (storedIdsAreLinkage(relationship)) setLinkage(edge, joinOf(relationship).localKeys(from));
      else unchecked.push(edge);
    }
  }
  if (unchecked.length) {
    const linkages = await readLinkages(state, unchecked);
    for (const [index, edge] of unchecked.entries()) setLinkage(edge, linkages[index] ?? []);
  }
  if (counted.length) {
    const counts = await countMembers(state, counted, async (target) => ({
      scoped: await applyScope(state, target, 'read'),
      where: [],
    }));
    for (const [index, { row, field }] of counted.entries())
      (row.counts ??= new Map()).set(field, counts[index] ?? 0);
  }
}
