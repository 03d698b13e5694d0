/** The one table of routes, which dispatch, the `Allow` header, OpenAPI and Postman all read. */
import type { Switch } from './options.js';
import type { Catalog, Relationship, Resource } from './types.js';
import { fullVisibility, type FieldVisibility } from './visibility.js';
import { isDeletable, isLinkable } from './writable.js';

export type Method = 'GET' | 'POST' | 'PATCH' | 'PUT' | 'DELETE';

/**
 * The forms of URL under a resource's path:
 *
 * - `collection`: `/articles`
 * - `bulk`: `/articles/_bulk/:name`
 * - `resource`: `/articles/:id`
 * - `relatedOrAction`: `/articles/:id/:name`
 * - `relationship`: `/articles/:id/relationships/:name`
 */
export type UrlForm = 'collection' | 'bulk' | 'resource' | 'relatedOrAction' | 'relationship';

type ResourceKind = 'list' | 'create' | 'read' | 'update' | 'replace' | 'delete' | 'action';
type BulkKind = 'bulkCreate' | 'bulkUpdate' | 'bulkUpsert' | 'bulkDelete';
type RelationshipKind = 'related' | 'linkage' | 'replaceLinks' | 'addLinks' | 'removeLinks';

type Route = {
  method: Method;
  at: UrlForm;
  /** The `:name` segment, if the URL has one. */
  name?: string;
  /** The switches that must be on. Dispatch answers 403 for the first that is off. */
  needs: Switch[];
  /**
   * False if the route cannot do its job for this resource, such as DELETE on a to-one. It is then not advertised,
   * but a request still reaches the handler, whose error gives the reason.
   */
  usable?: boolean;
} & (
  | { kind: ResourceKind | BulkKind; relationship?: undefined }
  | { kind: RelationshipKind; relationship: Relationship }
);

/** One method at one URL of a resource. */
export type Endpoint = Route & { resource: Resource };

function relationshipRoutes(relationship: Relationship): Route[] {
  const writable = isLinkable({ canRead: fullVisibility }, relationship, 'update');
  const hasMembers = writable && relationship.many;
  const of = { relationship, name: relationship.name };
  const at = 'relationship';
  return [
    { ...of, kind: 'related', method: 'GET', at: 'relatedOrAction', needs: ['read'] },
    { ...of, kind: 'linkage', method: 'GET', at, needs: ['read'] },
    { ...of, kind: 'addLinks', method: 'POST', at, needs: ['update'], usable: hasMembers },
    { ...of, kind: 'replaceLinks', method: 'PATCH', at, needs: ['update'], usable: writable },
    { ...of, kind: 'removeLinks', method: 'DELETE', at, needs: ['update'], usable: hasMembers },
  ];
}

function actionRoute(name: string): Route {
  return { kind: 'action', method: 'POST', at: 'relatedOrAction', name, needs: [] };
}

/** In the order of the descriptions. Postman runs them in that order, so each delete follows a create. */
function routesOf(resource: Resource): Route[] {
  const { enabled, relationships, actions } = resource;
  const deletes = isDeletable(resource);
  // An upsert creates or updates item by item, so it needs no single switch, and either way makes it usable.
  const upserts = enabled.has('create') || (enabled.has('read') && enabled.has('update'));
  const at = 'bulk';
  return [
    { kind: 'create', method: 'POST', at: 'collection', needs: ['create'] },
    { kind: 'list', method: 'GET', at: 'collection', needs: ['list'] },
    { kind: 'read', method: 'GET', at: 'resource', needs: ['read'] },
    { kind: 'update', method: 'PATCH', at: 'resource', needs: ['update'] },
    { kind: 'replace', method: 'PUT', at: 'resource', needs: ['replace', 'update'] },
    ...[...relationships.values()].flatMap(relationshipRoutes),
    ...[...actions.keys()].map(actionRoute),
    { kind: 'bulkUpdate', method: 'PATCH', at, name: 'update', needs: ['bulk', 'update'] },
    { kind: 'bulkUpsert', method: 'PUT', at, name: 'upsert', needs: ['bulk'], usable: upserts },
    { kind: 'delete', method: 'DELETE', at: 'resource', needs: ['delete'], usable: deletes },
    { kind: 'bulkCreate', method: 'POST', at, name: 'create', needs: ['bulk', 'create'] },
    { kind: 'bulkDelete', method: 'POST', at, name: 'delete', needs: ['bulk', 'delete'], usable: deletes },
  ];
}

const cache = new WeakMap<Resource, Endpoint[]>();

/** Every endpoint of a resource, including those that are switched off or hidden from some callers. */
export function endpointsOf(resource: Resource): Endpoint[] {
  let endpoints = cache.get(resource);
  if (!endpoints)
    cache.set(resource, (endpoints = routesOf(resource).map((route) => ({ ...route, resource }))));
  return endpoints;
}

/** The endpoints at one URL, one for each method. */
export function endpointsAt(resource: Resource, at: UrlForm, name?: string): Endpoint[] {
  return endpointsOf(resource).filter((endpoint) => endpoint.at === at && endpoint.name === name);
}

/** The endpoints of a relationship do not exist for a caller who cannot read the relationship. */
export function existsFor({ relationship }: Endpoint, canRead: FieldVisibility): boolean {
  return !relationship || canRead(relationship);
}

/** Whether `Allow` and the descriptions list an endpoint. */
export function isAdvertised({ resource, needs, usable = true }: Endpoint): boolean {
  return usable && needs.every((need) => resource.enabled.has(need));
}

/** Whether `Allow` and OpenAPI list `POST /operations`: some resource has to accept a write. */
export function advertisesOperations({ resources }: Catalog): boolean {
  return resources.some(
    (each) => each.enabled.has('create') || each.enabled.has('update') || isDeletable(each),
  );
}
