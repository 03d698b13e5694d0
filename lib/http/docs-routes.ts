/** The routes of the `docs` option. Each caller gets descriptions without the fields that they cannot read. */
import type { Request, RequestHandler } from 'express';
import type { Catalog } from '../catalog/types.js';
import { isLimited } from '../catalog/visibility.js';
import { describeOpenApi } from '../describe/openapi/document.js';
import { describePostman } from '../describe/postman/collection.js';
import { identifyCaller } from '../store/index.js';
import { baseUrlOf } from './base-url.js';
import { middleware, otherMethod } from './dispatch.js';
import { assetRoute, pageReply } from './docs-page.js';
import { splitUrl } from './exchange.js';
import { tagged, type Reply } from './reply.js';

interface Docs {
  catalog: Catalog;
  /** Recent descriptions, oldest first. With many models, building one on each request is too slow. */
  cache: Map<string, Reply>;
}

const formats = { openapi: describeOpenApi, postman: describePostman };
const maxCached = 8;

async function descriptionReply(
  { catalog, cache }: Docs,
  req: Request,
  format: keyof typeof formats,
  mountedAt: string,
): Promise<Reply> {
  const { canRead } = await identifyCaller(catalog, { req, trusted: false, atomic: false });
  const base = catalog.settings.baseUrl ?? mountedAt;
  const key = JSON.stringify([
    format,
    base,
    catalog.readGuarded.map(({ field }) => [canRead(field), isLimited(field, canRead)]),
  ]);
  const cached = cache.get(key);
  if (cached) return cached;

  const body = Buffer.from(JSON.stringify(formats[format]({ catalog, canRead }, base)));
  const reply = tagged({ status: 200, headers: { 'Content-Type': 'application/json; charset=utf-8' }, body });
  cache.set(key, reply);
  for (const old of [...cache.keys()].slice(0, -maxCached)) cache.delete(old);
  return reply;
}

/** Gives `undefined` for a path that is not a docs route. */
function routeOf(docs: Docs, req: Request): (() => Reply | Promise<Reply>) | undefined {
  const [path] = splitUrl(req);
  const base = (): string => baseUrlOf(req, req.baseUrl);
  switch (path) {
    case '/openapi.json':
      // A server URL without the origin stays right behind a proxy that `trust proxy` does not cover.
      return () => descriptionReply(docs, req, 'openapi', base().replace(/^https?:\/\/[^/]*/, ''));
    case '/postman.json':
      return () => descriptionReply(docs, req, 'postman', base());
    case '/docs':
    case '/docs/':
      return () => pageReply(docs.catalog.settings, path.endsWith('/'));
    default:
      return path.startsWith('/docs/') ? assetRoute(path.slice('/docs/'.length)) : undefined;
  }
}

export function docsRoutes(catalog: Catalog): RequestHandler {
  const docs: Docs = { catalog, cache: new Map() };
  return middleware(catalog, ({ req, diagnostics }) => {
    const route = routeOf(docs, req);
    if (!route) return undefined;
    if (diagnostics) diagnostics.route = splitUrl(req)[0].replace(/^\/docs\/.*/, '/docs');
    const reads = req.method === 'GET' || req.method === 'HEAD';
    return Promise.resolve(reads ? route() : otherMethod(catalog, req, ['GET']));
  });
}
