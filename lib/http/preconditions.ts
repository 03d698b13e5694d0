/**
 * The headers that put a condition on a write: `If-Match` and `Idempotency-Key`, which hold inside its
 * transaction, and `If-None-Match`, which needs none.
 */
import type { Json } from '../bson/types.js';
import type { Resource } from '../catalog/types.js';
import { apiError, ifNoneMatchFailed, JsonApiError } from '../errors.js';
import type { Operation } from '../plan/operation.js';
import {
  inStep,
  lock,
  prepareIdempotency,
  resolveAlias,
  runIdempotently,
  type Idempotency,
  type OperationState,
  type WriteRequest,
} from '../store/index.js';
import type { Exchange } from './exchange.js';
import type { ReadHandler } from './read-routes.js';
import { namesTag, type Reply } from './reply.js';

async function idempotencyOf(
  { catalog, req }: Exchange,
  body: Json | undefined,
): Promise<Idempotency | undefined> {
  const { idempotency } = catalog.settings;
  const key = req.headers['idempotency-key'];
  if (!idempotency || typeof key !== 'string') return undefined;
  if (key.length === 0 || key.length > 255) {
    throw apiError('invalid_header', 'An Idempotency-Key has from 1 to 255 characters.', {
      header: 'Idempotency-Key',
    });
  }
  const caller: unknown = await idempotency.caller(req);
  // With an empty name, different callers would get each other's stored responses.
  if (typeof caller !== 'string' || caller === '')
    throw new TypeError('idempotency.caller must give a string that names the caller.');
  const request = JSON.stringify([req.method, req.originalUrl, body]);
  return { caller, key, request, ttlSeconds: idempotency.ttlSeconds };
}

async function currentTag(
  state: OperationState,
  reading: ReadHandler | undefined,
): Promise<string | undefined> {
  try {
    return reading && (await inStep(state, reading)).headers.ETag;
  } catch (error) {
    if (error instanceof JsonApiError && error.status === 404) return undefined;
    throw error;
  }
}

export interface ConditionalWrite {
  resource: Resource;
  operations: Operation[];
  body: Json | undefined;
  /** A GET of the request's URL, if it has one. */
  reading?: () => ReadHandler;
}

async function assertMatches(
  state: OperationState,
  header: string,
  { resource, operations: [operation] }: ConditionalWrite,
  reading?: ReadHandler,
): Promise<void> {
  const target = operation && 'target' in operation ? operation.target : undefined;
  const id = target?.alias ? await resolveAlias(state, resource, target.alias) : target?.id;
  // An ETag may cover other documents than the write changes, such as includes. The lock makes two conditional
  // writes conflict anyway.
  await lock(state, resource, 'If-Match', id?.toLowerCase() ?? null);
  const tag = await currentTag(state, reading);
  if (tag !== undefined && namesTag(header, tag)) return;
  const detail =
    tag === undefined
      ? 'There is nothing at this URL for If-Match to match.'
      : 'The resource has changed since it was read. Read it again.';
  throw apiError('precondition_failed', detail, { header: 'If-Match' });
}

/** The check for `If-None-Match`. A `PUT` with `*` needs none: its operation has `createsOnly`. */
function unlessMatches(
  header: string | undefined,
  { operations: [operation], reading }: ConditionalWrite,
): WriteRequest<Reply>['precondition'] {
  if (header === undefined || (operation?.kind === 'replace' && operation.createsOnly)) return undefined;
  const read = reading?.();
  return async (state) => {
    const tag = await currentTag(state, read);
    if (tag !== undefined && namesTag(header, tag)) throw ifNoneMatchFailed();
  };
}

export async function preconditionsOf(
  exchange: Exchange,
  write: ConditionalWrite,
): Promise<Pick<WriteRequest<Reply>, 'guard' | 'prepare' | 'precondition'>> {
  const precondition = unlessMatches(exchange.req.headers['if-none-match'], write);
  const ifMatch = exchange.req.headers['if-match'];
  const idempotency = await idempotencyOf(exchange, write.body);
  if (ifMatch === undefined && !idempotency) return { precondition };
  const reading = ifMatch === undefined ? undefined : write.reading?.();

  const guard = (state: OperationState, run: () => Promise<Reply>): Promise<Reply> => {
    const checked = async (): Promise<Reply> => {
      if (ifMatch !== undefined) await assertMatches(state, ifMatch, write, reading);
      return run();
    };
    // Idempotency comes first, so that a repeat gets its stored response although the ETag has changed since.
    return idempotency ? runIdempotently(state, idempotency, checked) : checked();
  };
  return { guard, precondition, prepare: idempotency && (() => prepareIdempotency(write.resource.model.db)) };
}
