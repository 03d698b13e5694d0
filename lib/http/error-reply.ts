/** Any error as a JSON:API error document, for the router's routes and for the host's. */
import type { ErrorRequestHandler, Request } from 'express';
import type { Settings } from '../catalog/types.js';
import { apiError, apiErrorOf, errorObject, JsonApiError, quote } from '../errors.js';
import { duplicateKeyOf, isConnectionLoss, isDatabaseFailure, pathErrorsOf } from '../mongoose/errors.js';
import { report } from '../report.js';
import { jsonapiObject } from '../response/top-level.js';
import type { ErrorDocument } from '../spec.js';
import { operationPointerOf } from '../store/index.js';
import { documentReply, sendReply, type Reply } from './reply.js';

export interface ErrorHandlerOptions {
  /** Adds an unexpected error's message and stack to its `meta`. */
  debug?: boolean;
  /** Called for each error that is answered with a 5xx. It logs to `console.error` by default. */
  onError?: (error: unknown, req: Request) => unknown;
}

/** An error in the manner of the `http-errors` package, which body parsers and much middleware throw. */
interface HttpError {
  status?: unknown;
  statusCode?: unknown;
  expose?: unknown;
  type?: unknown;
  message?: string;
}

const parserErrors = { 'entity.parse.failed': 'invalid_json', 'entity.too.large': 'body_too_large' } as const;

function fromHttpError(error: HttpError, fromHost: boolean): JsonApiError | undefined {
  const status = Number(error.status ?? error.statusCode);
  // An error with a status that a hook or rule throws may be another service's response, so it is shown only if it
  // has `expose: true`.
  if (!Number.isInteger(status) || status < 400 || status > 499 || (!fromHost && error.expose !== true))
    return undefined;
  const detail = error.expose === false ? undefined : error.message;
  const code = Object.entries(parserErrors).find(([type]) => type === error.type)?.[1];
  return code
    ? apiError(code, `The body cannot be read: ${String(detail)}.`)
    : new JsonApiError({ status, detail });
}

/** `errorHandler()` has no catalog to say which fields are hidden, so these messages never quote a value. */
function fromMongoose(error: unknown): JsonApiError | undefined {
  if (duplicateKeyOf(error))
    return apiError('duplicate_key', 'This conflicts with a resource that already exists.');
  if (isConnectionLoss(error)) return apiError('database_unavailable', 'The database cannot be reached.');
  const errors = (isDatabaseFailure(error) ? undefined : pathErrorsOf(error))?.map(([path, { kind }]) =>
    errorObject(
      'invalid_value',
      `${quote(path)} is ${kind === 'required' ? 'required' : 'not valid'}.`,
      undefined,
      { field: path },
    ),
  );
  return errors?.length ? apiErrorOf(errors) : undefined;
}

function unexpected(error: unknown, debug: boolean): JsonApiError {
  const meta =
    error instanceof Error ? { message: error.message, stack: error.stack } : { message: String(error) };
  const pointer = operationPointerOf(error);
  return apiError(
    'internal_error',
    'The server could not complete the request.',
    pointer === undefined ? undefined : { pointer },
    debug ? meta : undefined,
  );
}

export function errorReply(
  error: unknown,
  req: Request,
  options: ErrorHandlerOptions & Partial<Pick<Settings, 'strict' | 'idempotency'>>,
  fromHost = false,
): Reply {
  const known =
    error instanceof JsonApiError
      ? error
      : ((error instanceof Error ? fromHttpError(error, fromHost) : undefined) ??
        (fromHost ? fromMongoose(error) : undefined));
  const { status, errors } = known ?? unexpected(error, options.debug ?? false);
  if (status >= 500) report(options, req, error);
  const document: ErrorDocument = { jsonapi: jsonapiObject, errors };
  try {
    const reply = documentReply(status, document);
    // Proxies and clients retry on `Retry-After`. Without an Idempotency-Key, a write whose outcome is unknown could
    // then be applied twice.
    const hasKey = options.idempotency !== undefined && req.headers['idempotency-key'] !== undefined;
    const mayApplyTwice = options.strict && !hasKey && errors.some(({ code }) => code === 'outcome_unknown');
    if (status === 503 && !mayApplyTwice) reply.headers['Retry-After'] = '1';
    return reply;
  } catch (failure) {
    // The `meta` of a callback's error may fail in `JSON.stringify`, as a cycle or a BigInt does.
    return errorReply(failure, req, options);
  }
}

/**
 * Express error middleware that answers the host's own errors as JSON:API documents.
 *
 * @example
 * app.use(errorHandler());
 */
export function errorHandler(options: ErrorHandlerOptions = {}): ErrorRequestHandler {
  return (error: unknown, req, res, next) => {
    if (res.headersSent) next(error);
    else sendReply(req, res, errorReply(error, req, options, true));
  };
}
