/** The routes of a resource that are switched on, in the order in which one would try them. */
import pluralize from 'pluralize';
import type { Switch } from '../catalog/options.js';
import { visibleRelationships } from '../catalog/paths.js';
import type { Relationship, Resource } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { isDeletable, isLinkable } from '../catalog/writable.js';

type ResourceKind = 'list' | 'create' | 'read' | 'update' | 'replace' | 'delete' | 'action';
type BulkKind = 'bulkCreate' | 'bulkUpdate' | 'bulkUpsert' | 'bulkDelete';
type LinkKind = 'related' | 'linkage' | 'replaceLinks' | 'addLinks' | 'removeLinks';

export type Endpoint = {
  resource: Resource;
  method: 'GET' | 'POST' | 'PATCH' | 'PUT' | 'DELETE';
  /** Encoded for a URL, but for `idSegment`. */
  segments: string[];
  summary: string;
} & ({ kind: ResourceKind | BulkKind } | { kind: LinkKind; relationship: Relationship });

export const idSegment = '{id}';

export function encodePath(path: string): string[] {
  return path.split('/').map((segment) => encodeURIComponent(segment.toWellFormed()));
}

export function singularOf({ type }: Resource): string {
  return pluralize.singular(type);
}

function relationshipEndpoints(view: View, resource: Resource, relationship: Relationship): Endpoint[] {
  const owner = [...encodePath(resource.path), idSegment];
  const name = encodePath(relationship.name);
  const subject = `${singularOf(resource)} ${relationship.name}`;
  const reads = resource.enabled.has('read');
  const writes = resource.enabled.has('update') && isLinkable(view, relationship, 'update');
  const rows: [boolean, LinkKind, Endpoint['method'], string][] = [
    [reads, 'related', 'GET', `Read ${subject}`],
    [reads, 'linkage', 'GET', `Read ${subject} linkage`],
    [writes && relationship.many, 'addLinks', 'POST', `Add to ${subject}`],
    [writes, 'replaceLinks', 'PATCH', `Set ${subject}`],
    [writes && relationship.many, 'removeLinks', 'DELETE', `Remove from ${subject}`],
  ];
  return rows
    .filter(([served]) => served)
    .map(([, kind, method, summary]) => {
      const segments = kind === 'related' ? [...owner, ...name] : [...owner, 'relationships', ...name];
      return { kind, resource, relationship, method, segments, summary };
    });
}

export function endpointsOf(view: View, resource: Resource): Endpoint[] {
  if (view.catalog.byPath.get(resource.path) !== resource) return [];
  const [one, many] = [singularOf(resource), resource.type];
  const has = (...needs: Switch[]): boolean => needs.every((need) => resource.enabled.has(need));
  const route = (
    served: boolean,
    kind: ResourceKind | BulkKind,
    method: Endpoint['method'],
    rest: string[],
    summary: string,
  ): Endpoint[] =>
    served ? [{ kind, resource, method, segments: [...encodePath(resource.path), ...rest], summary }] : [];
  const upserts = has('bulk', 'create') || has('bulk', 'read', 'update');
  const deletes = isDeletable(resource);

  return [
    ...route(has('create'), 'create', 'POST', [], `Create ${one}`),
    ...route(has('list'), 'list', 'GET', [], `List ${many}`),
    ...route(has('read'), 'read', 'GET', [idSegment], `Read ${one}`),
    ...route(has('update'), 'update', 'PATCH', [idSegment], `Update ${one}`),
    ...route(has('update', 'replace'), 'replace', 'PUT', [idSegment], `Replace ${one}`),
    ...visibleRelationships(view, resource).flatMap((each) => relationshipEndpoints(view, resource, each)),
    ...[...resource.actions.keys()].flatMap((name) =>
      route(true, 'action', 'POST', [idSegment, ...encodePath(name)], `Run ${name} on ${one}`),
    ),
    ...route(has('bulk', 'update'), 'bulkUpdate', 'PATCH', ['_bulk', 'update'], `Update many ${many}`),
    ...route(upserts, 'bulkUpsert', 'PUT', ['_bulk', 'upsert'], `Upsert many ${many}`),
    ...route(deletes, 'delete', 'DELETE', [idSegment], `Delete ${one}`),
    ...route(has('bulk', 'create'), 'bulkCreate', 'POST', ['_bulk', 'create'], `Create many ${many}`),
    ...route(has('bulk') && deletes, 'bulkDelete', 'POST', ['_bulk', 'delete'], `Delete many ${many}`),
  ];
}
