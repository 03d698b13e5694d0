/** Loads the resources that a response returns: lean and projected where that gives the same result. */
import { withDiscriminators } from '../../catalog/discriminators.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import { recordOfDocument, type LoadedRecord } from '../../plan/loaded-record.js';
import type { Selection } from '../../plan/read.js';
import { hasAfterHooks } from '../access/hooks.js';
import { findDocuments, findRecords, type Find } from '../db/find.js';
import type { ReadQuery } from '../db/scoped-query.js';
import type { OperationState } from '../state.js';

/** The stored paths that following a relationship needs. */
export function pathsToFollow(relationship: Relationship): string[] {
  if (relationship.kind === 'inverse') return [relationship.local.path];
  return relationship.refPath ? [relationship.path, relationship.refPath] : [relationship.path];
}

/**
 * The projection for a sparse fieldset. A resource may be reached at any level, so it serves every include.
 */
function sparsePaths(resource: Resource, { fields, followed }: Selection): string[] | undefined {
  const types = withDiscriminators(resource);
  if (!types.every((type) => fields.has(type))) return undefined;
  return types.flatMap((type) => {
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

/** `find.paths` are loaded besides what the selection shows. Call `announce` with those that are returned. */
export async function loadRecords(
  state: OperationState,
  scoped: ReadQuery,
  selection: Selection,
  find: Find,
): Promise<LoadedRecord[]> {
  const { resource } = scoped;
  if (resource.hydrated || (find.byId && resource.features.findOneHooks) || hasAfterHooks(scoped)) {
    return (await findDocuments(state, scoped, find)).map((document) => recordOfDocument(resource, document));
  }
  const sparse = sparsePaths(resource, selection);
  return findRecords(state, scoped, { ...find, paths: sparse && [...sparse, ...(find.paths ?? [])] });
}
