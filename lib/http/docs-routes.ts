/** The routes of the `docs` option. The descriptions are made for each caller, without what they cannot read. */
import type { Request, RequestHandler } from 'express';
import type { Catalog } from '../catalog/types.js';
import { describeOpenApi } from '../describe/openapi/document.js';
import { describePostman } from '../describe/postman/collection.js';
import type { View } from '../describe/view.js';
import { identifyCaller } from '../store/access.js';
import { baseUrlOf } from './base-url.js';
import { middleware, otherMethod } from './dispatch.js';
import { assetRoute, pageReply } from './docs-page.js';
import { splitUrl } from './exchange.js';
import { tagged, type Reply } from './reply.js';

async function descriptionReply(
  catalog: Catalog,
  req: Request,
  describe: (view: View, base: string) => object,
  base: string,
): Promise<Reply> {
  const { sees } = await identifyCaller(catalog, { req, trusted: false, atomic: false });
  const body = Buffer.from(JSON.stringify(describe({ catalog, sees }, catalog.settings.baseUrl ?? base)));
  return tagged({ status: 200, headers: { 'Content-Type': 'application/json; charset=utf-8' }, body });
}

/** Gives `undefined` for a path that is the host's. */
function routeOf(catalog: Catalog, req: Request): (() => Reply | Promise<Reply>) | undefined {
  const [path] = splitUrl(req);
  const base = (): string => baseUrlOf(req, req.baseUrl);
  switch (path) {
    case '/openapi.json':
      // Relative to the document, the server is right even behind a proxy that the host does not trust.
      return () => descriptionReply(catalog, req, describeOpenApi, base().replace(/^https?:\/\/[^/]*/, ''));
    case '/postman.json':
      return () => descriptionReply(catalog, req, describePostman, base());
    case '/docs':
    case '/docs/':
      return () => pageReply(catalog.settings, path.endsWith('/'));
    default:
      return path.startsWith('/docs/') ? assetRoute(path.slice('/docs/'.length)) : undefined;
  }
}

export function docsRoutes(catalog: Catalog): RequestHandler {
  return middleware(catalog, (req) => {
    const route = routeOf(catalog, req);
    if (!route) return undefined;
    const reads = req.method === 'GET' || req.method === 'HEAD';
    return Promise.resolve(reads ? route() : otherMethod(catalog, req, ['GET']));
  });
}
