/** Loads the resources that a response returns: lean and projected where that gives the same result. */
import { familyOf } from '../../catalog/discriminators.js';
import { snapshotOfDocument, type Snapshot } from '../../plan/loaded-record.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import type { Selection } from '../../plan/read.js';
import { contextOf, hasHooks, runHooks } from '../access/rules.js';
import { findDocuments, findStored, type Find } from '../db/find.js';
import type { ReadSource } from '../access/read-access.js';
import type { Work } from '../state.js';

/** The stored paths that following a relationship needs. */
export function pathsToFollow(relationship: Relationship): string[] {
  if (relationship.kind === 'inverse') return [relationship.local.path];
  return relationship.refPath ? [relationship.path, relationship.refPath] : [relationship.path];
}

/**
 * The projection for a sparse fieldset. A resource may be reached at any level, so it serves every include.
 */
function sparsePaths(resource: Resource, { fields, followed }: Selection): string[] | undefined {
  const family = familyOf(resource);
  if (!family.every((type) => fields.has(type))) return undefined;
  return family.flatMap((type) => {
    const isAsked = (name: string): boolean => fields.get(type)?.has(name) ?? false;
    const attributes = [...type.attributes.values()].filter(({ name }) => isAsked(name));
    const relationships = [...type.relationships.values()].filter(
      (each) => isAsked(each.name) || followed.has(each),
    );
    return [
      ...attributes.flatMap(({ key, count }) => (count ? pathsToFollow(count) : key)),
      ...relationships.flatMap(pathsToFollow),
    ];
  });
}

function hasAfterHooks({ resource, action }: ReadSource): boolean {
  return familyOf(resource).some(({ rules }) => hasHooks(rules, 'after', action));
}

/** `find.paths` are loaded besides what the selection shows. Call `announce` with those that are returned. */
export async function loadSnapshots(
  work: Work,
  source: ReadSource,
  selection: Selection,
  find: Find,
): Promise<Snapshot[]> {
  const { resource } = source;
  if (resource.hydrated || (find.byId && resource.traits.findOneHooks) || hasAfterHooks(source)) {
    return (await findDocuments(work, source, find)).map((document) =>
      snapshotOfDocument(resource, document),
    );
  }
  const sparse = sparsePaths(resource, selection);
  return findStored(work, source, { ...find, paths: sparse && [...sparse, ...(find.paths ?? [])] });
}

/** Runs the `after` hooks on what a read found, and gives the snapshots as the hooks left them. */
export async function announce(
  work: Work,
  source: ReadSource,
  found: Snapshot[],
  single = false,
): Promise<Snapshot[]> {
  if (!hasAfterHooks(source)) return found;
  const { resource, action } = source;
  for (const type of familyOf(resource)) {
    const documents = found
      .filter((each) => type === resource || each.resource === type)
      .flatMap(({ document }) => document ?? []);
    const context = contextOf(
      work,
      type,
      action,
      single ? { document: documents[0], documents } : { documents },
    );
    if (type === resource || documents.length)
      await runHooks(type === resource ? type.rules : type.ownRules, 'after', context);
  }
  return found.map((each) => (each.document ? snapshotOfDocument(resource, each.document) : each));
}
