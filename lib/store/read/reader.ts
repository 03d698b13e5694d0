/** The one reader: every route that reads comes through here. */
import { assertEnabled } from '../../catalog/discriminators.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import { overLimit, quote, refusal } from '../../errors.js';
import { isWithheld, type Snapshot } from '../../plan/loaded-record.js';
import type { ListPlan, Selection } from '../../plan/read.js';
import type { Compound, LinkageResult, PageFacts } from '../../plan/result.js';
import { announce } from '../access/hooks.js';
import { matchFieldRules } from '../access/loaded-records.js';
import { openForReading } from '../access/read-access.js';
import { notFound } from '../access/rules.js';
import { findById, withIds } from '../db/find.js';
import type { ReadSource } from '../db/scoped-query.js';
import type { Work } from '../state.js';
import { assemble } from './include.js';
import { inverseConditions, join, keysOf, storedLinks } from './join.js';
import { linkageOf } from './linkage.js';
import { loadSnapshots } from './load.js';
import { readPage, type Page } from './page/page.js';

/** A selection that loads no attributes, where only the ids are wanted. */
function idsOnly(work: Work, selection: Selection): Selection {
  return {
    ...selection,
    include: undefined,
    fields: new Map(work.catalog.resources.map((type) => [type, new Set()])),
  };
}

async function findOne(work: Work, resource: Resource, id: string, selection: Selection): Promise<Snapshot> {
  assertEnabled(resource, 'read');
  const source = await openForReading(work, resource, { action: 'read' });
  const found = await findById(resource, id, (find) => loadSnapshots(work, source, selection, find));
  if (found) assertEnabled(found.resource, 'read');
  const [snapshot] = found ? await announce(work, source, [found], true) : [];
  if (!snapshot) throw notFound(resource, id);
  return snapshot;
}

export async function readOne(
  work: Work,
  resource: Resource,
  id: string,
  selection: Selection,
): Promise<Compound> {
  return assemble(work, [await findOne(work, resource, id, selection)], selection);
}

export async function readList(
  work: Work,
  resource: Resource,
  plan: ListPlan,
  selection: Selection,
): Promise<Compound & { page: PageFacts }> {
  assertEnabled(resource, 'list');
  const source = await openForReading(work, resource, { action: 'list' });
  const { snapshots, facts } = await readPage({ work, source, plan, selection });
  return { ...(await assemble(work, snapshots, selection)), page: facts };
}

/** The owner of a relationship, with the relationship as the owner's own type has it. */
export interface Owner {
  snapshot: Snapshot;
  relationship: Relationship;
}

export async function ownerOf(work: Work, snapshot: Snapshot, { name }: Relationship): Promise<Owner> {
  await matchFieldRules(work, [snapshot]);
  const relationship = snapshot.resource.relationships.get(name);
  if (relationship && work.caller.sees(relationship) && !isWithheld(work, snapshot, relationship))
    return { snapshot, relationship };
  throw refusal('unknown_relationship', `This resource has no relationship ${quote(name)}.`);
}

export async function readOwner(
  work: Work,
  resource: Resource,
  id: string,
  relationship: Relationship,
): Promise<Owner> {
  return ownerOf(
    work,
    await findOne(work, resource, id, {
      include: undefined,
      fields: new Map(),
      followed: new Set(),
      source: {},
    }),
    relationship,
  );
}

async function membersPage(
  work: Work,
  { snapshot, relationship }: Owner,
  plan: ListPlan,
  selection: Selection,
): Promise<Page> {
  const target = relationship.targets[0];
  const source = await openForReading(work, target, { action: 'list', authorizeAs: 'read' });
  if (relationship.kind === 'inverse') {
    source.conditions.push(...(await inverseConditions(work, relationship, [snapshot])));
    return readPage({ work, source, plan, selection });
  }
  const storedOrder = storedLinks(relationship, snapshot).flatMap((link) => (link.target ? link.id : []));
  source.conditions.push(withIds(target, keysOf(target, storedOrder)));
  return readPage({ work, source, plan, selection, storedOrder });
}

/** The members of a relationship that is not paged: a to-one, or a stored to-many of any types. */
async function members(
  work: Work,
  { snapshot, relationship }: Owner,
  selection: Selection,
): Promise<Snapshot[]> {
  const sources = new Map<Resource, ReadSource>();
  const open = async (target: Resource): Promise<ReadSource> => {
    const source = sources.get(target) ?? (await openForReading(work, target, { action: 'read' }));
    sources.set(target, source);
    return source;
  };
  // An empty relationship is refused like a full one.
  if (relationship.targets.length === 1) await open(relationship.targets[0]);
  const edge = { from: snapshot, relationship };
  const found = await join(work, [edge], async (target, find) => {
    const source = await open(target);
    const limit = relationship.many ? work.catalog.settings.limits.included + 1 : 1;
    const loaded = await loadSnapshots(work, source, selection, { ...find, limit });
    if (loaded.length === limit && relationship.many) {
      throw overLimit('The response would hold too many resources', 'included', limit - 1);
    }
    return loaded.length ? announce(work, source, loaded, !relationship.many) : loaded;
  });
  return found.get(edge) ?? [];
}

/** `plan` is given for a to-many with one type, which is paged. */
export async function readRelated(
  work: Work,
  owner: Owner,
  plan: ListPlan | undefined,
  selection: Selection,
): Promise<Compound & { page?: PageFacts }> {
  if (!plan) return assemble(work, await members(work, owner, selection), selection);
  const { snapshots, facts } = await membersPage(work, owner, plan, selection);
  return { ...(await assemble(work, snapshots, selection)), page: facts };
}

/** `plan` is given for an inverse to-many, which is paged. */
export async function readLinkage(
  work: Work,
  owner: Owner,
  plan: ListPlan | undefined,
  selection: Selection,
): Promise<LinkageResult> {
  const { snapshot, relationship } = owner;
  const [node] = selection.include ?? [];
  const loading = node ? selection : idsOnly(work, selection);
  const page = plan && (await membersPage(work, owner, plan, loading));
  const loaded =
    page?.snapshots ?? (node || relationship.kind === 'inverse' ? await members(work, owner, loading) : []);
  const links = relationship.kind === 'inverse' ? loaded : await linkageOf(work, snapshot, relationship);
  const compound = node && (await assemble(work, [], selection, { alongside: loaded, nodes: node.children }));
  return { links, included: compound?.included ?? (selection.include && []), page: page?.facts };
}
