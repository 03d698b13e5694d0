/** Connects the table in `catalog/endpoints.ts` to requests: the endpoints at a URL, and the handler of each. */
import { endpointsAt, existsFor, isAdvertised, type Endpoint, type Method } from '../catalog/endpoints.js';
import type { Resource } from '../catalog/types.js';
import { unknownRelationship } from '../catalog/unknown-field.js';
import type { FieldVisibility } from '../catalog/visibility.js';
import type { Address } from '../request/address.js';
import { parseUrlId } from '../request/url-id.js';
import { runRead } from '../store/index.js';
import type { Exchange } from './exchange.js';
import * as reads from './read-routes.js';
import type { Reply } from './reply.js';
import * as writes from './write-routes.js';

function get(exchange: Exchange, resource: Resource, read: reads.ReadHandler): Promise<Reply> {
  return runRead(exchange, { resource, read, socket: exchange.req.socket });
}

export function runEndpoint(opened: Exchange, endpoint: Endpoint, address: Address): Promise<Reply> {
  const { resource, name = '' } = endpoint;
  const [id, query] = parseUrlId(opened, address, opened.query);
  // `requestUrl` keeps `findBy`, for the links.
  const exchange = query === opened.query ? opened : { ...opened, query };
  switch (endpoint.kind) {
    case 'list':
      return get(exchange, resource, reads.list(exchange, resource));
    case 'read':
      return get(exchange, resource, reads.read(exchange, resource, id));
    case 'related':
      return get(exchange, resource, reads.related(exchange, resource, id, endpoint.relationship));
    case 'linkage':
      return get(exchange, resource, reads.linkage(exchange, resource, id, endpoint.relationship));
    case 'create':
      return writes.create(exchange, resource);
    case 'update':
    case 'replace':
      return writes.change(exchange, resource, id, endpoint.kind);
    case 'delete':
      return writes.remove(exchange, resource, id);
    case 'addLinks':
      return writes.changeLinks(exchange, resource, id, endpoint.relationship, 'add');
    case 'replaceLinks':
      return writes.changeLinks(exchange, resource, id, endpoint.relationship, 'replace');
    case 'removeLinks':
      return writes.changeLinks(exchange, resource, id, endpoint.relationship, 'remove');
    case 'action':
      return writes.action(exchange, resource, id, name);
    case 'bulkCreate':
      return writes.bulk(exchange, resource, 'create');
    case 'bulkUpdate':
      return writes.bulk(exchange, resource, 'update');
    case 'bulkUpsert':
      return writes.bulk(exchange, resource, 'upsert');
    case 'bulkDelete':
      return writes.bulk(exchange, resource, 'delete');
  }
}

/** False for a URL such as `/articles/1/pdf`, which is passed on to the host before any access rule is called. */
export function mayHaveRoutes(address: Address): boolean {
  if (address.kind !== 'relatedOrAction') return true;
  const { resource, name } = address;
  return resource.relationships.has(name) || resource.actions.has(name);
}

/**
 * The endpoints that a caller finds at an address. With none the request is passed on to the host, so that a hidden
 * relationship looks like one that does not exist.
 */
export function endpointsFor(address: Address, canRead: FieldVisibility): Endpoint[] {
  const { resource, kind } = address;
  const all = endpointsAt(resource, kind, 'name' in address ? address.name : undefined);
  const endpoints = all.filter((endpoint) => existsFor(endpoint, canRead));
  if (kind === 'relationship' && endpoints.length === 0)
    throw unknownRelationship(canRead, resource, address.name);
  return endpoints;
}

const allowOrder: Method[] = ['GET', 'PATCH', 'POST', 'PUT', 'DELETE'];

export function allowedMethods(endpoints: Endpoint[]): Method[] {
  return allowOrder.filter((method) =>
    endpoints.some((each) => each.method === method && isAdvertised(each)),
  );
}
