/** The endpoints that a description lists, each with its URL template and summary. */
import pluralize from 'pluralize';
import { endpointsOf, existsFor, isAdvertised, type Endpoint } from '../catalog/endpoints.js';
import type { Resource } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';

export const idSegment = '{id}';

export function encodePath(path: string): string[] {
  return path.split('/').map((segment) => encodeURIComponent(segment.toWellFormed()));
}

export function singularOf({ type }: Resource): string {
  return pluralize.singular(type);
}

export type DescribedEndpoint = Endpoint & {
  /** Percent-encoded, except for `idSegment`. */
  segments: string[];
  summary: string;
};

function segmentsUnder({ at, name = '' }: Endpoint): string[] {
  switch (at) {
    case 'collection':
      return [];
    case 'bulk':
      return ['_bulk', name];
    case 'resource':
      return [idSegment];
    case 'relatedOrAction':
      return [idSegment, ...encodePath(name)];
    case 'relationship':
      return [idSegment, 'relationships', ...encodePath(name)];
  }
}

function summaryOf({ kind, resource, name = '' }: Endpoint): string {
  const [one, many] = [singularOf(resource), resource.type];
  const summaries: Record<Endpoint['kind'], string> = {
    create: `Create ${one}`,
    list: `List ${many}`,
    read: `Read ${one}`,
    update: `Update ${one}`,
    replace: `Replace ${one}`,
    delete: `Delete ${one}`,
    related: `Read ${one} ${name}`,
    linkage: `Read ${one} ${name} linkage`,
    addLinks: `Add to ${one} ${name}`,
    replaceLinks: `Set ${one} ${name}`,
    removeLinks: `Remove from ${one} ${name}`,
    action: `Run ${name} on ${one}`,
    bulkCreate: `Create many ${many}`,
    bulkUpdate: `Update many ${many}`,
    bulkUpsert: `Upsert many ${many}`,
    bulkDelete: `Delete many ${many}`,
  };
  return summaries[kind];
}

export function describedEndpoints({ catalog, canRead }: View, resource: Resource): DescribedEndpoint[] {
  // A subtype without a path of its own is served by the routes of its base.
  if (catalog.byPath.get(resource.path) !== resource) return [];
  return endpointsOf(resource)
    .filter((endpoint) => existsFor(endpoint, canRead) && isAdvertised(endpoint))
    .map((endpoint) => ({
      ...endpoint,
      segments: [...encodePath(resource.path), ...segmentsUnder(endpoint)],
      summary: summaryOf(endpoint),
    }));
}
