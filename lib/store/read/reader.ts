/** The one reader: every route that reads comes through here. */
import { assertEnabled } from '../../catalog/discriminators.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import { apiError, overLimit, quote } from '../../errors.js';
import { isWithheld, type LoadedRecord } from '../../plan/loaded-record.js';
import type { ListPlan, Selection } from '../../plan/read.js';
import type { Compound, LinkageResult, PageFacts } from '../../plan/result.js';
import { runAfterReadHooks } from '../access/hooks.js';
import { matchReadableWhere } from '../access/loaded-records.js';
import { authorizeAndScope } from '../access/read-access.js';
import { notFound } from '../access/rules.js';
import { byIdForms, findById } from '../db/find.js';
import type { ReadQuery } from '../db/scoped-query.js';
import type { OperationState } from '../state.js';
import { assemble } from './include.js';
import { inverseConditions, join, keysOf, storedRefs } from './join.js';
import { readRefs } from './linkage.js';
import { loadRecords } from './load.js';
import { readPage, type Page } from './page/page.js';

/** A selection that loads no attributes, where only the ids are wanted. */
function idsOnly(state: OperationState, selection: Selection): Selection {
  return {
    ...selection,
    include: undefined,
    fields: new Map(state.catalog.resources.map((type) => [type, new Set()])),
  };
}

async function findOne(
  state: OperationState,
  resource: Resource,
  id: string,
  selection: Selection,
): Promise<LoadedRecord> {
  assertEnabled(resource, 'read');
  const scoped = await authorizeAndScope(state, resource, { action: 'read' });
  const found = await findById(resource, id, (find) => loadRecords(state, scoped, selection, find));
  if (found) assertEnabled(found.resource, 'read');
  const [record] = found ? await runAfterReadHooks(state, scoped, [found], true) : [];
  if (!record) throw notFound(resource, id);
  return record;
}

export async function readOne(
  state: OperationState,
  resource: Resource,
  id: string,
  selection: Selection,
): Promise<Compound> {
  return assemble(state, [await findOne(state, resource, id, selection)], selection);
}

export async function readList(
  state: OperationState,
  resource: Resource,
  plan: ListPlan,
  selection: Selection,
): Promise<Compound & { page: PageFacts }> {
  assertEnabled(resource, 'list');
  const scoped = await authorizeAndScope(state, resource, { action: 'list' });
  const { records, facts } = await readPage({ state, scoped, plan, selection });
  return { ...(await assemble(state, records, selection)), page: facts };
}

/** The owner of a relationship, with the relationship as the owner's own type has it. */
export interface Owner {
  record: LoadedRecord;
  relationship: Relationship;
}

export async function ownerOf(
  state: OperationState,
  record: LoadedRecord,
  { name }: Relationship,
): Promise<Owner> {
  await matchReadableWhere(state, [record]);
  const relationship = record.resource.relationships.get(name);
  if (relationship && state.caller.canRead(relationship) && !isWithheld(state, record, relationship))
    return { record, relationship };
  throw apiError('unknown_relationship', `This resource has no relationship ${quote(name)}.`);
}

export async function readOwner(
  state: OperationState,
  resource: Resource,
  id: string,
  relationship: Relationship,
): Promise<Owner> {
  return ownerOf(
    state,
    await findOne(state, resource, id, {
      include: undefined,
      fields: new Map(),
      followed: new Set(),
      source: {},
    }),
    relationship,
  );
}

async function membersPage(
  state: OperationState,
  { record, relationship }: Owner,
  plan: ListPlan,
  selection: Selection,
): Promise<Page> {
  const target = relationship.targets[0];
  const scoped = await authorizeAndScope(state, target, { action: 'list', authorizeAs: 'read' });
  if (relationship.kind === 'inverse') {
    scoped.conditions.push(...(await inverseConditions(state, relationship, [record])));
    return readPage({ state, scoped, plan, selection });
  }
  const storedOrder = storedRefs(relationship, record).flatMap((ref) => (ref.target ? ref.id : []));
  scoped.conditions.push(byIdForms(target, keysOf(target, storedOrder)));
  return readPage({ state, scoped, plan, selection, storedOrder });
}

/** The members of a relationship that is not paged: a to-one, or a stored to-many of any types. */
async function members(
  state: OperationState,
  { record, relationship }: Owner,
  selection: Selection,
): Promise<LoadedRecord[]> {
  const sources = new Map<Resource, ReadQuery>();
  const open = async (target: Resource): Promise<ReadQuery> => {
    const scoped = sources.get(target) ?? (await authorizeAndScope(state, target, { action: 'read' }));
    sources.set(target, scoped);
    return scoped;
  };
  // An empty relationship is refused like a full one.
  if (relationship.targets.length === 1) await open(relationship.targets[0]);
  const edge = { from: record, relationship };
  const found = await join(state, [edge], async (target, find) => {
    const scoped = await open(target);
    const limit = relationship.many ? state.catalog.settings.limits.included + 1 : 1;
    const loaded = await loadRecords(state, scoped, selection, { ...find, limit });
    if (loaded.length === limit && relationship.many) {
      throw overLimit('The response would hold too many resources', 'included', limit - 1);
    }
    return loaded.length ? runAfterReadHooks(state, scoped, loaded, !relationship.many) : loaded;
  });
  return found.get(edge) ?? [];
}

/** `plan` is given for a to-many with one type, which is paged. */
export async function readRelated(
  state: OperationState,
  owner: Owner,
  plan: ListPlan | undefined,
  selection: Selection,
): Promise<Compound & { page?: PageFacts }> {
  if (!plan) return assemble(state, await members(state, owner, selection), selection);
  const { records, facts } = await membersPage(state, owner, plan, selection);
  return { ...(await assemble(state, records, selection)), page: facts };
}

/** `plan` is given for an inverse to-many, which is paged. */
export async function readLinkage(
  state: OperationState,
  owner: Owner,
  plan: ListPlan | undefined,
  selection: Selection,
): Promise<LinkageResult> {
  const { record, relationship } = owner;
  const [node] = selection.include ?? [];
  const loading = node ? selection : idsOnly(state, selection);
  const page = plan && (await membersPage(state, owner, plan, loading));
  const loaded =
    page?.records ?? (node || relationship.kind === 'inverse' ? await members(state, owner, loading) : []);
  const refs = relationship.kind === 'inverse' ? loaded : await readRefs(state, record, relationship);
  const compound =
    node && (await assemble(state, [], selection, { alongside: loaded, nodes: node.children }));
  return { refs, included: compound?.included ?? (selection.include && []), page: page?.facts };
}
