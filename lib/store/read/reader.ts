/** The one reader. Each route that reads has a function here: ask the rules, plan, run, and add the includes. */
import { assertEnabled } from '../../catalog/discriminators.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import { apiError, overLimit, quote } from '../../errors.js';
import { joinOf } from '../../plan/join.js';
import { isWithheld, type LoadedRecord } from '../../plan/loaded-record.js';
import { allMatches, type ListPlan, type Selection } from '../../plan/read.js';
import type { Compound, LinkageResult, PageFacts } from '../../plan/result.js';
import type { StatsPlan } from '../../plan/stats.js';
import type { UrlId } from '../../plan/url-id.js';
import { runAfterReadHooks } from '../access/hooks.js';
import { matchReadableWhere, scopeHostRecords } from '../access/loaded-records.js';
import { authorizeAndScope } from '../access/read-access.js';
import type { Attempt, OperationState } from '../state.js';
import { rethrowFilterError } from './filter.js';
import { follow, memberConditions } from './follow.js';
import { readCompound } from './include.js';
import { readRefs } from './linkage.js';
import { loadRecords, prepareQuery } from './load.js';
import { readPage, type Page } from './page/page.js';
import type { QueryPlan } from './planner.js';
import { hooksSeeDocuments, readStats } from './stats/stats.js';
import { findAtUrl, notFoundAtUrl } from './url-id.js';

type MeasuredList = ListPlan & { stats?: StatsPlan };

/** A selection that loads no attributes, where only the ids are wanted. */
function idsOnly({ catalog }: Attempt, selection: Selection): Selection {
  const fields = new Map(catalog.resources.map((type) => [type, new Set<string>()]));
  return { ...selection, include: undefined, fields };
}

async function findOne(
  state: OperationState,
  resource: Resource,
  id: UrlId,
  selection: Selection,
): Promise<LoadedRecord> {
  assertEnabled(resource, 'read');
  const scoped = await authorizeAndScope(state, resource, { action: 'read' });
  const plan = await prepareQuery(state, scoped, allMatches, selection, { byId: true });
  const found = await findAtUrl(state, scoped, id, (find) => loadRecords(state, plan, find));
  if (found) assertEnabled(found.resource, 'read');
  const [record] = found ? await runAfterReadHooks(state, scoped, [found], true) : [];
  if (!record) throw notFoundAtUrl(resource, id);
  return record;
}

export async function readOne(
  state: OperationState,
  resource: Resource,
  id: UrlId,
  selection: Selection,
): Promise<Compound> {
  return readCompound(state, [await findOne(state, resource, id, selection)], selection);
}

/** A page, and the statistics of its whole list if they are asked for. */
async function readMeasuredPage(state: OperationState, plan: QueryPlan, list: MeasuredList): Promise<Page> {
  if (!list.stats) return readPage(state, plan, list);
  const { resource } = plan.scoped;
  const stats = await readStats(state, plan, list.stats).catch((error: unknown) =>
    rethrowFilterError(state, resource, list.filter, error),
  );
  const total = plan.count === 'none' ? undefined : stats.stats.count;
  if (list.page.size === 0) return { records: [], facts: { total, stats, hasPrev: false, hasNext: false } };
  // The statistics have counted the list. But pages are numbered before a hook drops documents.
  const count = hooksSeeDocuments(resource) ? plan.count : 'none';
  const { records, facts } = await readPage(state, { ...plan, count }, list);
  return { records, facts: { total, stats, ...facts } };
}

export async function readList(
  state: OperationState,
  resource: Resource,
  list: MeasuredList,
  selection: Selection,
): Promise<Compound & { page: PageFacts }> {
  assertEnabled(resource, 'list');
  const scoped = await authorizeAndScope(state, resource, { action: 'list' });
  const plan = await prepareQuery(state, scoped, list, selection);
  const { records, facts } = await readMeasuredPage(state, plan, list);
  return { ...(await readCompound(state, records, selection)), page: facts };
}

/** The owner of a relationship, with the relationship as the owner's own type has it. */
export interface Owner {
  record: LoadedRecord;
  relationship: Relationship;
}

/** Throws a 404 if the record does not show the relationship to the caller. */
export async function checkOwner(
  state: OperationState,
  record: LoadedRecord,
  { name }: Relationship,
): Promise<Owner> {
  const { canRead } = state.caller;
  await matchReadableWhere(state, [record]);
  const relationship = record.resource.relationships.get(name);
  if (relationship && canRead(relationship) && !isWithheld(canRead, record, relationship))
    return { record, relationship };
  throw apiError('unknown_relationship', `This resource has no relationship ${quote(name)}.`);
}

export async function readOwner(
  state: OperationState,
  resource: Resource,
  id: UrlId,
  relationship: Relationship,
): Promise<Owner> {
  const whole = { include: undefined, fields: new Map(), followed: new Set<Relationship>(), source: {} };
  return checkOwner(state, await findOne(state, resource, id, whole), relationship);
}

async function readMembersPage(
  state: OperationState,
  { record, relationship }: Owner,
  list: MeasuredList,
  selection: Selection,
): Promise<Page> {
  const target = relationship.targets[0];
  const scoped = await authorizeAndScope(state, target, { action: 'list', authorizeAs: 'read' });
  const keys = joinOf(relationship).localKeys(record);
  scoped.conditions.push(...(await memberConditions(state, { from: record, relationship }, target, keys)));
  const storedOrder = relationship.kind === 'stored' ? keys.map(({ id }) => id) : undefined;
  return readMeasuredPage(state, await prepareQuery(state, scoped, list, selection, { storedOrder }), list);
}

/** The members of a relationship that is not paged: a to-one, or a stored to-many of any types. */
async function readMembers(
  state: OperationState,
  { record, relationship }: Owner,
  selection: Selection,
): Promise<LoadedRecord[]> {
  const prepare = async (target: Resource): Promise<QueryPlan> =>
    prepareQuery(state, await authorizeAndScope(state, target, { action: 'read' }), allMatches, selection);
  // With one type, the rules are asked even if the relationship is empty, so that a 403 does not tell which it is.
  const known = relationship.targets.length === 1 ? await prepare(relationship.targets[0]) : undefined;
  const [followed] = await follow(state, [{ from: record, relationship }], async (target, find) => {
    const plan = known ?? (await prepare(target));
    const limit = relationship.many ? state.catalog.settings.limits.included + 1 : 1;
    const loaded = await loadRecords(state, plan, { ...find, limit });
    if (loaded.length === limit && relationship.many) {
      throw overLimit('The response would hold too many resources', 'included', limit - 1);
    }
    return loaded.length ? runAfterReadHooks(state, plan.scoped, loaded, !relationship.many) : loaded;
  });
  return followed?.members ?? [];
}

/** `list` is given for a to-many with one type, which is paged. */
export async function readRelated(
  state: OperationState,
  owner: Owner,
  list: MeasuredList | undefined,
  selection: Selection,
): Promise<Compound & { page?: PageFacts }> {
  if (!list) return readCompound(state, await readMembers(state, owner, selection), selection);
  const { records, facts } = await readMembersPage(state, owner, list, selection);
  return { ...(await readCompound(state, records, selection)), page: facts };
}

/** `list` is given for an inverse to-many, which is paged. */
export async function readLinkage(
  state: OperationState,
  owner: Owner,
  list: ListPlan | undefined,
  selection: Selection,
): Promise<LinkageResult> {
  const { record, relationship } = owner;
  const isInverse = relationship.kind === 'inverse';
  const [node] = selection.include ?? [];
  const loading = node ? selection : idsOnly(state, selection);
  const page = list && (await readMembersPage(state, owner, list, loading));
  const members = page?.records ?? (node || isInverse ? await readMembers(state, owner, loading) : []);
  const refs = isInverse ? members : await readRefs(state, record, relationship);
  const compound = node && (await readCompound(state, [], selection, { alongside: members, node }));
  return { refs, included: compound?.included ?? (selection.include && []), page: page?.facts };
}

/** For `api.serialize`: the compound document of records that the host has loaded itself. */
export async function readHostRecords(
  state: OperationState,
  { primary, single, alongside }: { primary: LoadedRecord[]; single: boolean; alongside?: LoadedRecord[] },
  selection: Selection,
): Promise<Compound> {
  return readCompound(state, await scopeHostRecords(state, primary, single), selection, {
    alongside: alongside && (await scopeHostRecords(state, alongside, false)),
  });
}
