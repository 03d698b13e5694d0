/** Resolves a URL path to a resource and an id, for requests and for the `href` of operations alike. */
import { endpointsAt } from '../catalog/endpoints.js';
import type { Catalog, Resource } from '../catalog/types.js';

/** A URL under a resource's path. `kind` is its `UrlForm`. */
export type Address = { resource: Resource } & (
  | { kind: 'collection' }
  | { kind: 'bulk'; name: string }
  | { kind: 'resource'; id: string }
  /** A related-resource URL or a custom action. `name` has not been looked up yet. */
  | { kind: 'relatedOrAction'; id: string; name: string }
  | { kind: 'relationship'; id: string; name: string }
);

/** A segment that cannot be percent-decoded becomes '', which matches no path or name. */
function decodeSegment(segment: string): string {
  try {
    return segment.includes('%') ? decodeURIComponent(segment) : segment;
  } catch {
    return '';
  }
}

export function segmentsOf(path: string): string[] {
  return path.replace(/^\/|\/$/g, '').split('/');
}

export function isPath(segments: string[], path: string | undefined): boolean {
  return path?.split('/').length === segments.length && segments.map(decodeSegment).join('/') === path;
}

function addressUnder(resource: Resource, rest: string[]): Address | undefined {
  if (rest.length > 3 || rest.includes('')) return undefined;
  const [id, name, last] = rest.map(decodeSegment);
  if (id === undefined) return { resource, kind: 'collection' };
  if (name === undefined) return { resource, kind: 'resource', id };
  if (last !== undefined)
    return name === 'relationships' ? { resource, kind: 'relationship', id, name: last } : undefined;
  const isBulk = id === '_bulk' && endpointsAt(resource, 'bulk', name).length > 0;
  return isBulk ? { resource, kind: 'bulk', name } : { resource, kind: 'relatedOrAction', id, name };
}

/** Gives `undefined` for a path that belongs to no resource. */
export function resolveAddress({ byPath }: Catalog, segments: string[]): Address | undefined {
  // At most three segments follow a resource's path.
  for (let length = Math.max(1, segments.length - 3); length <= segments.length; length += 1) {
    const head = segments.slice(0, length).map(decodeSegment);
    const resource = head.some((segment) => segment.includes('/')) ? undefined : byPath.get(head.join('/'));
    if (resource) return addressUnder(resource, segments.slice(length));
  }
  return undefined;
}
