/**
 * The headers that put a condition on a write: `If-Match` and `Idempotency-Key`, which hold inside its
 * transaction, and `If-None-Match`, which needs none.
 */
import type { Json } from '../bson/types.js';
import type { Resource } from '../catalog/types.js';
import { alreadyThere, JsonApiError, refusal } from '../errors.js';
import type { Operation } from '../plan/operation.js';
import { onlyOnce, prepareIdempotency, type Idempotency } from '../store/db/idempotency.js';
import { lock } from '../store/db/locks.js';
import type { Work } from '../store/state.js';
import type { Script } from '../store/write/executor.js';
import type { Exchange } from './exchange.js';
import type { Reading } from './read-routes.js';
import { namesTag, type Reply } from './reply.js';

async function idempotencyOf(
  { catalog, req }: Exchange,
  body: Json | undefined,
): Promise<Idempotency | undefined> {
  const { idempotency } = catalog.settings;
  const key = req.headers['idempotency-key'];
  if (!idempotency || typeof key !== 'string') return undefined;
  if (key.length === 0 || key.length > 255) {
    throw refusal('invalid_header', 'An Idempotency-Key has from 1 to 255 characters.', {
      header: 'Idempotency-Key',
    });
  }
  const caller: unknown = await idempotency.caller(req);
  // Callers without a name would get each other's responses.
  if (typeof caller !== 'string' || caller === '')
    throw new TypeError('idempotency.caller must give a string that names the caller.');
  const request = JSON.stringify([req.method, req.originalUrl, body]);
  return { caller, key, request, ttlSeconds: idempotency.ttlSeconds };
}

async function currentTag(work: Work, reading: Reading | undefined): Promise<string | undefined> {
  try {
    return (await reading?.(work))?.headers.ETag;
  } catch (error) {
    if (error instanceof JsonApiError && error.status === 404) return undefined;
    throw error;
  } finally {
    work.included = 0;
  }
}

export interface Guarded {
  resource: Resource;
  operations: Operation[];
  body: Json | undefined;
  /** A GET of the request's URL, if it has one. */
  reading?: () => Reading;
}

async function assertMatches(
  work: Work,
  header: string,
  { resource, operations: [operation] }: Guarded,
  reading?: Reading,
): Promise<void> {
  // What a GET shows may lie in other documents than the write changes, so conditional writes take turns by a
  // lock.
  await lock(
    work,
    resource,
    'If-Match',
    operation && 'target' in operation ? (operation.target.id?.toLowerCase() ?? null) : null,
  );
  const tag = await currentTag(work, reading);
  if (tag !== undefined && namesTag(header, tag)) return;
  const detail =
    tag === undefined
      ? 'There is nothing at this URL for If-Match to match.'
      : 'The resource has changed since it was read. Read it again.';
  throw refusal('precondition_failed', detail, { header: 'If-Match' });
}

/** A `PUT` with `*` checks for itself, where it would otherwise find the resource and replace it. */
function unlessMatches(
  header: string | undefined,
  { operations: [operation], reading }: Guarded,
): Script<Reply>['precondition'] {
  if (header === undefined || (operation?.kind === 'replace' && operation.createsOnly)) return undefined;
  const read = reading?.();
  return async (work) => {
    const tag = await currentTag(work, read);
    if (tag !== undefined && namesTag(header, tag)) throw alreadyThere();
  };
}

export async function guardsFor(
  exchange: Exchange,
  write: Guarded,
): Promise<Pick<Script<Reply>, 'guard' | 'prepare' | 'precondition'>> {
  const precondition = unlessMatches(exchange.req.headers['if-none-match'], write);
  const ifMatch = exchange.req.headers['if-match'];
  const idempotency = await idempotencyOf(exchange, write.body);
  if (ifMatch === undefined && !idempotency) return { precondition };
  const reading = ifMatch === undefined ? undefined : write.reading?.();

  const guard = (work: Work, run: () => Promise<Reply>): Promise<Reply> => {
    const checked = async (): Promise<Reply> => {
      if (ifMatch !== undefined) await assertMatches(work, ifMatch, write, reading);
      return run();
    };
    // A repeat gets its answer even though its own first run has changed the tag.
    return idempotency ? onlyOnce(work, idempotency, checked) : checked();
  };
  return { guard, precondition, prepare: idempotency && (() => prepareIdempotency(write.resource.model.db)) };
}
