/**
 * The middleware that takes a request to its route. It matches paths itself, because Express's matching differs
 * between versions, and answers a malformed path with an HTML page.
 */
import type { Request, RequestHandler, Response } from 'express';
import { assertEnabled } from '../catalog/discriminators.js';
import { advertisesOperations } from '../catalog/endpoints.js';
import { isLive } from '../catalog/live.js';
import type { Catalog } from '../catalog/types.js';
import { unknownRelationship } from '../catalog/unknown-field.js';
import { apiError } from '../errors.js';
import { isPath, resolveAddress, segmentsOf, type Address } from '../request/address.js';
import { prefersEventStream } from '../request/negotiation.js';
import { identifyCaller, type ReadTrace } from '../store/index.js';
import { activityOf } from './close.js';
import {
  actionOf,
  noteAddress,
  publishDiagnostics,
  startDiagnostics,
  type Diagnostics,
} from './diagnostics.js';
import { errorReply } from './error-reply.js';
import { openExchange, splitUrl } from './exchange.js';
import { startLiveRead } from './live/live-read.js';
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

/** A request, as the middleware passes it on. */
export interface Incoming {
  req: Request;
  res: Response;
  /** Undefined while nobody subscribes to the diagnostics channel. */
  diagnostics: Diagnostics | undefined;
}

/** With `trace`, this is one of the reads of a live read, which goes the whole way that a plain GET does. */
async function answerAddress(
  catalog: Catalog,
  incoming: Incoming,
  address: Address,
  trace?: ReadTrace,
): Promise<Reply | undefined> {
  const { req, res, diagnostics } = incoming;
  const { resource } = address;
  const method = req.method === 'HEAD' ? 'GET' : req.method;
  const listed = address.kind === 'collection' && method === 'GET' ? resource : undefined;
  if (diagnostics) noteAddress(diagnostics, address);
  const who = { req, trusted: false, atomic: false, trace, diagnostics };
  const caller = await identifyCaller(catalog, who, listed);
  const endpoints = endpointsFor(address, caller.canRead);
  if (endpoints.length === 0) {
    // An open stream cannot be passed on to the host.
    if (trace && 'name' in address) throw unknownRelationship(caller.canRead, resource, address.name);
    return undefined;
  }

  const endpoint = endpoints.find((each) => each.method === method);
  if (!endpoint) return otherMethod(catalog, req, allowedMethods(endpoints));
  if (diagnostics) diagnostics.action = actionOf(endpoint);
  for (const need of endpoint.needs) assertEnabled(resource, need);
  const exchange = openExchange(catalog, req, caller, req.baseUrl);
  if (trace || !isLive(endpoint) || req.method !== 'GET' || !prefersEventStream(req.headers.accept))
    return runEndpoint(exchange, endpoint, address);
  return startLiveRead(exchange, res, resource, (each) => answerAddress(catalog, incoming, address, each));
}

export async function answerOperations(
  catalog: Catalog,
  { req, diagnostics }: Incoming,
  mountPath: string,
): Promise<Reply> {
  if (diagnostics) diagnostics.route = `/${catalog.settings.operations.path ?? 'operations'}`;
  if (req.method !== 'POST') return otherMethod(catalog, req, advertisesOperations(catalog) ? ['POST'] : []);
  if (diagnostics) diagnostics.action = 'operations';
  const caller = await identifyCaller(catalog, { req, trusted: false, atomic: true, diagnostics });
  return operations(openExchange(catalog, req, caller, mountPath), mountPath);
}

/** Makes middleware from a function that gives a reply, or `undefined` to pass the request on with `next()`. */
export function middleware(
  catalog: Catalog,
  answer: (incoming: Incoming) => Promise<Reply | undefined> | undefined,
): RequestHandler {
  const { requests } = activityOf(catalog);
  return (req, res, next) => {
    const diagnostics = startDiagnostics();
    const pending = answer({ req, res, diagnostics });
    if (!pending) {
      next();
      return;
    }
    const answered: Promise<void> = pending
      .catch((error: unknown) => errorReply(error, req, catalog.settings))
      .then((reply) => {
        requests.delete(answered);
        if (!reply) {
          next();
          return;
        }
        sendReply(req, res, reply);
        if (diagnostics) publishDiagnostics(diagnostics, req.method, res.statusCode);
      })
      .catch((error: unknown) => {
        requests.delete(answered);
        next(error);
      });
    requests.add(answered);
  };
}

export function dispatcher(catalog: Catalog): RequestHandler {
  return middleware(catalog, (incoming) => {
    const { req } = incoming;
    const segments = segmentsOf(splitUrl(req)[0]);
    const address = resolveAddress(catalog, segments);
    if (address) return mayHaveRoutes(address) ? answerAddress(catalog, incoming, address) : undefined;
    return isPath(segments, catalog.settings.operations.path)
      ? answerOperations(catalog, incoming, req.baseUrl)
      : undefined;
  });
}
