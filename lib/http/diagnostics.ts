/** The diagnostics channel, which gets one message for each request that the router answers. */
import { channel } from 'node:diagnostics_channel';
import { endpointsAt, type Endpoint, type UrlForm } from '../catalog/endpoints.js';
import type { Address } from '../request/address.js';

/** What is known of a request so far. Each text comes from the catalog, and none from the client. */
export interface Diagnostics {
  readonly start: number;
  route?: string;
  type?: string;
  action?: string;
  attempts: number;
}

const requests = channel('mongoose-jsonapi-router:request');

export function startDiagnostics(): Diagnostics | undefined {
  return requests.hasSubscribers ? { start: performance.now(), attempts: 0 } : undefined;
}

const templates: Record<UrlForm, string> = {
  collection: '',
  bulk: '/_bulk/',
  resource: '/:id',
  relatedOrAction: '/:id/',
  relationship: '/:id/relationships/',
};

export function noteAddress(diagnostics: Diagnostics, address: Address): void {
  const { resource, kind } = address;
  const name = 'name' in address ? (endpointsAt(resource, kind, address.name)[0]?.name ?? ':name') : '';
  diagnostics.route = `/${resource.path}${templates[kind]}${name}`;
  diagnostics.type = resource.type;
}

const actions: Record<Exclude<Endpoint['kind'], 'action'>, string> = {
  list: 'list',
  read: 'read',
  related: 'read',
  linkage: 'read',
  create: 'create',
  update: 'update',
  replace: 'replace',
  delete: 'delete',
  addLinks: 'update',
  replaceLinks: 'update',
  removeLinks: 'update',
  bulkCreate: 'create',
  bulkUpdate: 'update',
  bulkUpsert: 'upsert',
  bulkDelete: 'delete',
};

export function actionOf({ kind, name }: Endpoint): string | undefined {
  return kind === 'action' ? name : actions[kind];
}

export function publishDiagnostics(
  { start, route, type, action, attempts }: Diagnostics,
  method: string,
  status: number,
): void {
  requests.publish({ method, route, type, action, status, attempts, durationMs: performance.now() - start });
}
