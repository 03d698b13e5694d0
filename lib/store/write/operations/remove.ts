/** Deletes a resource, and applies `onDelete` to the documents that refer to it. */
import { allOf } from '../../../bson/filters.js';
import type { Filter } from '../../../bson/types.js';
import { assertEnabled, rootOf } from '../../../catalog/discriminators.js';
import type { Context } from '../../../catalog/options.js';
import type { Resource, StoredRelationship } from '../../../catalog/types.js';
import { sightOf } from '../../../catalog/visibility.js';
import { JsonApiError, refusal } from '../../../errors.js';
import { hydrate } from '../../../mongoose/hydration.js';
import { valuesFrom } from '../../../mongoose/stored-bytes.js';
import { withHooks } from '../../access/hooks.js';
import { notRemoved } from '../../access/read-access.js';
import { contextOf } from '../../access/rules.js';
import { collectionOf, optionsFor, readAll } from '../../db/commands.js';
import { subtypeConditions } from '../../db/find.js';
import { refersTo, storedLinks, type StoredLink } from '../../read/join.js';
import { sessionFor, type Work } from '../../state.js';
import { checkDiscreetly, judge } from '../document/authorize.js';
import { excuseOldData, subjectOf, type Subject } from '../document/load.js';
import { explainFailure } from '../document/save-errors.js';
import { saveDocument, send } from '../document/save.js';
import { guardRemoval } from '../document/tracking.js';
import { lockForDeleting } from '../refs/locks.js';
import { setLinks } from '../refs/stored.js';
import { linkKey } from '../refs/targets.js';

type Referrer = Resource['referrers'][number];
/** By `linkKey`, in the order they were reached. */
type Doomed = Map<string, Subject>;

/** A custom `remove` keeps the document, so nothing that refers to it has to change. */
export function referrersOf(resource: Resource): Referrer[] {
  return resource.remove ? [] : [...resource.referrers, ...(resource.base?.referrers ?? [])];
}

function byReferrer(
  subjects: Iterable<Subject>,
  mode: StoredRelationship['onDelete'],
): Map<Referrer, Subject[]> {
  const groups = new Map<Referrer, Subject[]>();
  for (const subject of subjects) {
    for (const referrer of referrersOf(subject.resource).filter(
      ({ relationship }) => relationship.onDelete === mode,
    )) {
      const group = groups.get(referrer) ?? [];
      groups.set(referrer, group);
      group.push(subject);
    }
  }
  return groups;
}

const isDoomed = (doomed: Doomed, { target, id }: StoredLink): boolean =>
  target !== undefined && doomed.has(linkKey({ resource: target, id }));

/** The documents that refer to the targets and are neither doomed nor `removed`. No scope or find hook hides any. */
async function findReferring(
  work: Work,
  { resource, relationship }: Referrer,
  targets: Subject[],
  doomed: Doomed,
  limit = 0,
): Promise<Subject[]> {
  const { discriminator, subtypes, model } = resource;
  const spared = [...doomed.values()]
    .filter((each) => rootOf(each.resource) === rootOf(resource))
    .map(({ stored }) => stored._id);
  const conditions: Filter[] = [
    refersTo(
      resource,
      relationship,
      targets.map(({ stored }) => stored._id),
    ),
    ...notRemoved(resource.removed),
    ...(spared.length ? [{ _id: { $nin: spared } }] : []),
    ...subtypeConditions(resource),
  ];
  // A subtype is a referrer in its own right, perhaps with another `onDelete`.
  if (discriminator && subtypes.size)
    conditions.push({
      [discriminator.key]: { $nin: [...subtypes.values()].map((each) => each.discriminator?.value) },
    });

  // Which type a polymorphic link leads to is only known from the document.
  const exact = !relationship.refPath && !relationship.dynamicRef;
  const found = await readAll(
    collectionOf(resource).find(allOf(conditions), {
      ...(await optionsFor(work, resource)),
      limit: exact ? limit : 0,
      raw: true,
    }),
  );
  return found
    .map((raw) => {
      const document = hydrate(model, valuesFrom(model, raw));
      document.$session(sessionFor(work, resource) ?? null);
      return subjectOf(resource, document);
    })
    .filter((subject) => storedLinks(relationship, subject).some((link) => isDoomed(doomed, link)));
}

function assertDeletable({ remove, traits, type }: Resource): void {
  if (remove ?? !traits.softDeletes) return;
  const detail = `The model of "${type}" deletes softly, and a plain delete would destroy the document. Give the resource a remove option.`;
  throw refusal('action_not_allowed', detail);
}

/** Everything that the cascade reaches. Each document is visited once, so a cycle ends. */
async function collect(work: Work, root: Subject): Promise<Doomed> {
  const doomed: Doomed = new Map([[linkKey(root), root]]);
  for (let level = [root]; level.length;) {
    const next: Subject[] = [];
    for (const [referrer, targets] of byReferrer(level, 'cascade')) {
      for (const subject of await findReferring(work, referrer, targets, doomed)) {
        assertDeletable(subject.resource);
        doomed.set(linkKey(subject), subject);
        next.push(subject);
      }
    }
    level = next;
  }
  return doomed;
}

// The referrers go unnamed, since the caller may not be allowed to know of them.
const restricted = (): JsonApiError =>
  refusal('delete_restricted', 'Other resources still refer to this one. Remove those references first.');

async function unlink(
  work: Work,
  subject: Subject,
  relationship: StoredRelationship,
  doomed: Doomed,
): Promise<void> {
  const { resource, document } = subject;
  const stored = storedLinks(relationship, subject);
  const change = relationship.many ? 'remove' : 'replace';
  excuseOldData(subject);
  setLinks(
    subject,
    relationship,
    stored,
    stored.filter((link) => !isDoomed(doomed, link)),
    change,
    '',
  );
  const context = contextOf(work, resource, 'update', { document, relationship: relationship.name, change });
  await withHooks(work, resource, context, async () => {
    try {
      await saveDocument(work, resource, document, { validateModifiedOnly: true });
    } catch (error) {
      // The referrer cannot do without its link, as when that is required.
      throw error instanceof JsonApiError && ['invalid_value', 'duplicate_key'].includes(error.code)
        ? restricted()
        : error;
    }
  });
}

async function erase(work: Work, { resource, document }: Subject, context: Context): Promise<void> {
  const { remove } = resource;
  guardRemoval(document);
  try {
    await send(work, resource, document, () =>
      remove
        ? remove(document, { ...context, document })
        : document.deleteOne({ session: sessionFor(work, resource) ?? null }),
    );
  } catch (error) {
    throw explainFailure(error, resource, undefined, sightOf(work.caller.sees, {}));
  }
}

export async function authorizeRemoval(work: Work, subject: Subject): Promise<Context> {
  await checkDiscreetly(work, subject, 'delete', () => {
    assertEnabled(subject.resource, 'delete');
  });
  const { context } = await judge(work, subject, 'delete');
  assertDeletable(subject.resource);
  return context;
}

/** `onCascade` is told, before anything is deleted, of the `linkKey` of each resource that goes with this one. */
export async function removeResource(
  work: Work,
  subject: Subject,
  onCascade: (keys: string[]) => Promise<void>,
): Promise<void> {
  const { resource } = subject;
  const context = await authorizeRemoval(work, subject);
  excuseOldData(subject);

  await withHooks(work, resource, context, async () => {
    const doomed = await collect(work, subject);
    if (doomed.size > 1) await onCascade([...doomed.keys()].slice(1));
    for (const [referrer, targets] of byReferrer(doomed.values(), 'restrict')) {
      if ((await findReferring(work, referrer, targets, doomed, 1)).length) throw restricted();
    }
    await lockForDeleting(
      work,
      [...doomed.values()].filter((each) => referrersOf(each.resource).length),
    );
    for (const [referrer, targets] of byReferrer(doomed.values(), 'unlink')) {
      for (const each of await findReferring(work, referrer, targets, doomed))
        await unlink(work, each, referrer.relationship, doomed);
    }
    // The farthest go first, so that a hook still finds what its document refers to.
    for (const each of [...doomed.values()].slice(1).reverse()) {
      const inner = contextOf(work, each.resource, 'delete', { document: each.document });
      await withHooks(work, each.resource, inner, () => erase(work, each, inner));
    }
    await erase(work, subject, context);
  });
}
