/** Stores a write's response under its `Idempotency-Key`, in the write's own transaction. */
import { createHash } from 'node:crypto';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import type { Connection, mongo } from 'mongoose';
import { binaryOf } from '../../bson/json.js';
import { apiError } from '../../errors.js';
import { isIndexConflict, isUnauthorized } from '../../mongoose/errors.js';
import type { Attempt } from '../state.js';
import { timeLeft } from './deadline.js';

export interface StoredReply {
  status: number;
  headers: Record<string, string>;
  body?: Buffer;
}

export interface Idempotency {
  caller: string;
  key: string;
  /** The method, the URL and the body: what makes two requests the same. */
  request: string;
  ttlSeconds: number;
}

/** A document of `jsonapi_idempotency`. Later releases must go on reading `v: 1`. */
interface Entry {
  _id: string;
  v: 1;
  request: string;
  expiresAt: Date;
  status?: number;
  headers?: Record<string, string>;
  /** Gzipped. */
  body?: unknown;
}

const digest = (text: string): string => createHash('sha256').update(text).digest('base64url');

function entries(connection: Connection): mongo.Collection<Entry> {
  return connection.getClient().db(connection.name).collection<Entry>('jsonapi_idempotency');
}

const indexed = new WeakMap<Connection, Promise<unknown>>();

async function createIndex(connection: Connection): Promise<void> {
  const collection = entries(connection);
  try {
    await collection.createIndexes([{ key: { expiresAt: 1 }, expireAfterSeconds: 0 }]);
  } catch (error) {
    if (!isUnauthorized(error) && !isIndexConflict(error)) throw error;
    // If the user may not list indexes either, assume that an administrator has created it.
    const indexes = await collection
      .indexes()
      .catch((failure: unknown) => (isUnauthorized(failure) ? undefined : []));
    if (
      indexes?.some(
        ({ key, expireAfterSeconds }) => 'expiresAt' in key && expireAfterSeconds !== undefined,
      ) ??
      true
    )
      return;
    const detail =
      'Idempotency keys need an index that the router could not create: db.jsonapi_idempotency.createIndex({ expiresAt: 1 }, { expireAfterSeconds: 0 }).';
    throw apiError('not_supported', detail, { header: 'Idempotency-Key' });
  }
}

/** Creates the index that removes expired entries. It cannot be done inside a transaction. */
export async function prepareIdempotency(connection: Connection): Promise<void> {
  const pending = indexed.get(connection) ?? createIndex(connection);
  indexed.set(connection, pending);
  try {
    await pending;
  } catch (error) {
    indexed.delete(connection);
    throw error;
  }
}

async function replay(entry: Entry, request: string): Promise<StoredReply> {
  if (entry.request !== request) {
    const detail = 'This Idempotency-Key was used for another request. Send a new key with each new request.';
    throw apiError('idempotency_key_reused', detail, { header: 'Idempotency-Key' });
  }
  const packed = binaryOf(entry.body)?.bytes;
  const body = packed && (await promisify(gunzip)(packed));
  return { status: entry.status ?? 200, headers: { ...entry.headers, 'Idempotent-Replayed': 'true' }, body };
}

export async function runIdempotently(
  attempt: Attempt,
  idempotency: Idempotency,
  write: () => Promise<StoredReply>,
): Promise<StoredReply> {
  const { transaction, request } = attempt;
  if (!transaction) throw new Error('An idempotent write needs a transaction.');
  transaction.started = true;
  const collection = entries(transaction.connection);
  const options = (): { session: mongo.ClientSession; maxTimeMS: number } => ({
    session: transaction.session,
    maxTimeMS: timeLeft(request),
  });
  const _id = digest(JSON.stringify([idempotency.caller, idempotency.key]));
  const fingerprint = digest(idempotency.request);

  const entry = await collection.findOne({ _id }, { ...options(), readPreference: 'primary' });
  // MongoDB removes expired entries only once a minute.
  if (entry && entry.expiresAt > new Date()) return replay(entry, fingerprint);
  if (entry) await collection.deleteOne({ _id }, options());
  // The key is inserted first, so a concurrent repeat gets a WriteConflict before it runs any hook.
  await collection.insertOne(
    { _id, v: 1, request: fingerprint, expiresAt: new Date(Date.now() + idempotency.ttlSeconds * 1000) },
    options(),
  );

  const reply = await write();
  const body = reply.body && (await promisify(gzip)(reply.body));
  await collection.updateOne(
    { _id },
    { $set: { status: reply.status, headers: reply.headers, ...(body && { body }) } },
    options(),
  );
  return reply;
}
