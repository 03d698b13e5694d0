/** One request, with what every route needs to know of it. */
import type { Request } from 'express';
import type { Catalog } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { checkContentType, negotiate } from '../request/negotiation.js';
import { parseQueryString } from '../request/query-string.js';
import type { Query } from '../request/query.js';
import type { RequestUrl } from '../response/links.js';
import type { RenderContext } from '../response/resources.js';
import type { Caller } from '../store/index.js';
import { baseUrlOf, escapePath } from './base-url.js';

export interface Exchange extends View, RenderContext {
  req: Request;
  caller: Caller;
  query: Query;
  requestUrl: RequestUrl;
}

/** The path and the query string of a request's URL, below the mount path. */
export function splitUrl({ url }: Request): [path: string, search: string] {
  // A request line may hold an absolute URL.
  const target = url.startsWith('/') ? url : url.replace(/^[^/?]*\/\/[^/?]*/, '');
  const mark = target.indexOf('?');
  return mark < 0 ? [target, ''] : [target.slice(0, mark), target.slice(mark + 1)];
}

export function openExchange(catalog: Catalog, req: Request, caller: Caller, mountPath: string): Exchange {
  const { wantsCursors } = negotiate(req.headers.accept);
  checkContentType(req.headers['content-type'], false);
  const [path, search] = splitUrl(req);
  const parameters = parseQueryString(search);
  const { baseUrl, links } = catalog.settings;
  const base = baseUrl ?? baseUrlOf(req, mountPath);
  const requestUrl = { url: base + escapePath(path.replace(/\/$/, '')), parameters };
  return {
    catalog,
    req,
    caller,
    canRead: caller.canRead,
    base,
    links,
    requestUrl,
    query: { parameters, wantsCursors },
  };
}
