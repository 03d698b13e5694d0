/**
 * The middleware that takes a request to its route. Paths are matched here and not by Express, which differs
 * between its versions, and answers a malformed one with an HTML page.
 */
import type { Request, RequestHandler } from 'express';
import { assertEnabled } from '../catalog/discriminators.js';
import type { Catalog } from '../catalog/types.js';
import { apiError } from '../errors.js';
import { isPath, resolveAddress, segmentsOf, type Address } from '../request/address.js';
import { identifyCaller } from '../store/index.js';
import { errorReply } from './error-reply.js';
import { openExchange, splitUrl } from './exchange.js';
import { emptyReply, sendReply, type Reply } from './reply.js';
import { mayHaveRoutes, routesOf, usableMethods } from './routes.js';
import { operations } from './write-routes.js';

/** Answers `OPTIONS`, or refuses a method that the route lacks. */
export function otherMethod(catalog: Catalog, req: Request, methods: string[]): Reply {
  const Allow = [
    ...methods.flatMap((method) => (method === 'GET' ? ['GET', 'HEAD'] : method)),
    'OPTIONS',
  ].join(', ');
  if (req.method === 'OPTIONS') return emptyReply({ Allow });
  const reply = errorReply(
    apiError('method_not_allowed', `This URL takes ${Allow}, not ${req.method}.`),
    req,
    catalog.settings,
  );
  return { ...reply, headers: { ...reply.headers, Allow } };
}

async function answerAddress(catalog: Catalog, req: Request, address: Address): Promise<Reply | undefined> {
  const { resource } = address;
  const method = req.method === 'HEAD' ? 'GET' : req.method;
  const listed = address.kind === 'collection' && method === 'GET' ? resource : undefined;
  const caller = await identifyCaller(catalog, { req, trusted: false, atomic: false }, listed);
  const routes = routesOf(address, caller.canRead);
  if (!routes) return undefined;

  const route = routes[method];
  if (!route) return otherMethod(catalog, req, usableMethods(resource, routes));
  for (const need of route.needs) assertEnabled(resource, need);
  return route.run(openExchange(catalog, req, caller, req.baseUrl));
}

export async function answerOperations(catalog: Catalog, req: Request, mountPath: string): Promise<Reply> {
  if (req.method !== 'POST') return otherMethod(catalog, req, ['POST']);
  const caller = await identifyCaller(catalog, { req, trusted: false, atomic: true });
  return operations(openExchange(catalog, req, caller, mountPath), mountPath);
}

/** Middleware from a function that gives a reply, or nothing for a request that is the host's. */
export function middleware(
  catalog: Catalog,
  answer: (req: Request) => Promise<Reply | undefined> | undefined,
): RequestHandler {
  return (req, res, next) => {
    const pending = answer(req);
    if (!pending) {
      next();
      return;
    }
    pending
      .catch((error: unknown) => errorReply(error, req, catalog.settings))
      .then((reply) => {
        if (reply) sendReply(req, res, reply);
        else next();
      })
      .catch(next);
  };
}

export function dispatcher(catalog: Catalog): RequestHandler {
  return middleware(catalog, (req) => {
    const segments = segmentsOf(splitUrl(req)[0]);
    const address = resolveAddress(catalog, segments);
    if (address) return mayHaveRoutes(address) ? answerAddress(catalog, req, address) : undefined;
    return isPath(segments, catalog.settings.operations.path)
      ? answerOperations(catalog, req, req.baseUrl)
      : undefined;
  });
}
