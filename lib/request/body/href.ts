/** The `href` of an operation, resolved against the router's own paths. It is never fetched. */
import type { Catalog } from '../../catalog/types.js';
import { apiError, quote } from '../../errors.js';
import { resolveAddress, segmentsOf, type Address } from '../address.js';

export type HrefAddress = Extract<Address, { kind: 'collection' | 'resource' | 'relationship' }>;

/** `bases` are the prefixes that an href may have: the base URL of the API's links, and the mount path. */
export function resolveHref(catalog: Catalog, href: string, bases: string[], pointer: string): HrefAddress {
  if (/[?#]/.test(href)) {
    throw apiError(
      'invalid_href',
      'An href has no query string, and names a resource by its real id. Put include and fields in params.',
      {
        pointer,
      },
    );
  }
  const prefixes = [...bases, ...bases.map((base) => base.replace(/^https?:\/\/[^/]*/i, '')), ''];
  const absolute = /^[a-z][a-z\d+.-]*:\/\/|^\/\//i.test(href);
  const path = absolute || href.startsWith('/') ? href : `/${href}`;
  for (const prefix of prefixes) {
    if (!path.startsWith(`${prefix}/`) || (absolute && !prefix.includes('//'))) continue;
    const address = resolveAddress(catalog, segmentsOf(path.slice(prefix.length)));
    if (!address || address.kind === 'bulk' || address.kind === 'relatedOrAction') continue;
    if (address.kind === 'collection' || !address.resource.namedIds.has(address.id)) return address;
    const detail = `An href has the real id. ${quote(address.id)} stands for one only in the URL of a request.`;
    throw apiError('invalid_href', detail, { pointer });
  }
  const detail = `${quote(href)} is not the URL of a collection, a resource or a relationship of this API.`;
  throw apiError('invalid_href', detail, { pointer });
}
