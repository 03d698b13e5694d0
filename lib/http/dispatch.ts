/**
 * The middleware that takes a request to its route. It matches paths itself, because Express's matching differs
 * between versions, and answers a malformed path with an HTML page.
 */
import type { Request, RequestHandler } from 'express';
import { assertEnabled } from '../catalog/discriminators.js';
import { advertisesOperations } from '../catalog/endpoints.js';
import type { Catalog } from '../catalog/types.js';
import { apiError } from '../errors.js';
import { isPath, resolveAddress, segmentsOf, type Address } from '../request/address.js';
import { identifyCaller } from '../store/index.js';
import { errorReply } from './error-reply.js';
import { openExchange, splitUrl } from './exchange.js';
import { emptyReply, sendReply, type Reply } from './reply.js';
import { allowedMethods, endpointsFor, mayHaveRoutes, runEndpoint } from './routes.js';
import { operations } from './write-routes.js';

/** Answers `OPTIONS` with 204, and a method that the URL lacks with 405. Both have `Allow`. */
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
  const endpoints = endpointsFor(address, caller.canRead);
  if (endpoints.length === 0) return undefined;

  const endpoint = endpoints.find((each) => each.method === method);
  if (!endpoint) return otherMethod(catalog, req, allowedMethods(endpoints));
  for (const need of endpoint.needs) assertEnabled(resource, need);
  return runEndpoint(openExchange(catalog, req, caller, req.baseUrl), endpoint, address);
}

export async function answerOperations(catalog: Catalog, req: Request, mountPath: string): Promise<Reply> {
  if (req.method !== 'POST') return otherMethod(catalog, req, advertisesOperations(catalog) ? ['POST'] : []);
  const caller = await identifyCaller(catalog, { req, trusted: false, atomic: true });
  return operations(openExchange(catalog, req, caller, mountPath), mountPath);
}

/** Makes middleware from a function that gives a reply, or `undefined` to pass the request on with `next()`. */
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
