/** Reads the change stream of one collection, and opens another whenever that one ends. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection, mongo } from 'mongoose';
import { apiErrorOf, errorObject, JsonApiError } from '../../errors.js';
import { isClosedOrUnopened } from '../../mongoose/connection.js';
import { isClosed, isConnectionLoss } from '../../mongoose/errors.js';
import { serverCodes } from '../../mongoose/server-codes.js';
import { giveWay } from '../../turns.js';
import { poolOf, quarterOfPool } from './pool.js';
import { unavailable } from './retry.js';
import { serverHas } from './server-version.js';
import { supportsTransactions } from './transaction.js';

/** The top-level keys and values of a document. A long value is replaced by a MinKey. */
export type Entries = { k: string; v: unknown }[];

export interface Change {
  operationType: string;
  documentKey?: { _id?: unknown };
  /** Only from a collection that has `changeStreamPreAndPostImages`. */
  before?: Entries | null;
  /** For an update, it is looked up when the event is read, so it may show later changes too. */
  after?: Entries | null;
  /** The paths that an update has set, removed or truncated. */
  paths?: string[] | null;
}

export interface ChangeReader {
  /** Asked before each event. */
  isWanted(): boolean;
  /** A stream has opened. The changes between the last stream and this one are lost. */
  onOpen(): void;
  onChange(change: Change): void;
}

/** How long a `getMore` waits. A stream is closed between two of them: a close that interrupts can leave a cursor. */
const awaitMs = 250;
const pollMs = 50;
/**
 * A stream that is silent for this long is given up. Before the driver resumes one, it tries to kill the cursor on its
 * old server, and if that has died it waits all of `serverSelectionTimeoutMS` for it.
 */
const stallMs = 2000;
const batchSize = 1000;
const longestValueBytes = 4096;
const mostFailures = 5;

/** Keeps of each event only what a scope can be tested on, so that large documents stay on the server. */
function pipelineOf({ base }: Connection): mongo.Document[] {
  const isShort = { $lte: [{ $bsonSize: '$$this' }, longestValueBytes] };
  const shortened = {
    $cond: [isShort, '$$this', { k: '$$this.k', v: { $literal: new base.mongo.MinKey() } }],
  };
  const entries = (document: string): object => ({
    $map: { input: { $objectToArray: document }, in: shortened },
  });
  const paths = [
    { $map: { input: { $objectToArray: '$updateDescription.updatedFields' }, in: '$$this.k' } },
    '$updateDescription.removedFields',
    { $ifNull: ['$updateDescription.truncatedArrays.field', []] },
  ];
  return [
    {
      $project: {
        operationType: 1,
        documentKey: 1,
        before: entries('$fullDocumentBeforeChange'),
        after: entries('$fullDocument'),
        paths: { $concatArrays: paths },
      },
    },
  ];
}

function standalone(): JsonApiError {
  const detail =
    'A live read needs change streams, and the MongoDB server is a standalone one. A one-node replica set is enough: ' +
    'start mongod with --replSet rs0, and run rs.initiate() in mongosh once.';
  return apiErrorOf([errorObject('not_supported', detail)]);
}

function refused(cause: unknown): JsonApiError {
  const detail =
    'A live read needs a change stream on each collection that it reads, and MongoDB refuses one. It has none for a ' +
    'time series, or for a database user without the changeStream privilege. Send a plain GET.';
  return apiErrorOf([errorObject('not_supported', detail)], cause);
}

const refusals: unknown[] = [
  serverCodes.ChangeStreamNeedsReplicaSet,
  serverCodes.CommandNotSupported,
  serverCodes.CommandNotSupportedOnView,
  serverCodes.InvalidNamespace,
  serverCodes.InvalidPipelineOperator,
  serverCodes.Unauthorized,
];

/** How many streams of each pool hold a connection while they wait. The others poll. */
const waitingStreams = new WeakMap<object, number>();

function countWaiting(pool: object, step: number): number {
  const count = (waitingStreams.get(pool) ?? 0) + step;
  waitingStreams.set(pool, count);
  return count;
}

type Stream = mongo.ChangeStream<mongo.Document, Change & mongo.Document>;

function createStream(connection: Connection, name: string, hasPreImages: boolean, waits: boolean): Stream {
  const client = connection.getClient();
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- drivers that heed it refuse a longer wait
  const timeouts = [client.options.timeoutMS, client.options.socketTimeoutMS].map(
    (ms) => (ms || Infinity) / 2,
  );
  return client
    .db(connection.name)
    .collection(name)
    .watch(pipelineOf(connection), {
      fullDocument: 'updateLookup',
      ...(hasPreImages && { fullDocumentBeforeChange: 'whenAvailable' }),
      readPreference: 'primary',
      maxAwaitTimeMS: waits ? Math.ceil(Math.min(awaitMs, ...timeouts)) : 1,
      batchSize,
    });
}

/** Reads one stream, until it is not wanted, its collection is dropped or renamed, or it fails or stalls. */
async function readStream(connection: Connection, name: string, reader: ChangeReader): Promise<void> {
  const hasPreImages = await serverHas(connection, 'preImages');
  const pool = poolOf(connection);
  const waits = countWaiting(pool, 0) < quarterOfPool(connection);
  const stream = createStream(connection, name, hasPreImages, waits);
  const close = (): Promise<void> => stream.close().catch(() => undefined);
  const watchdog: { timer?: NodeJS.Timeout; isStalled?: true } = {};

  const stalled = new Promise<void>((resolve) => {
    // The first token comes with the reply that opens the cursor, while `tryNext` goes on to wait for a change.
    stream.once('resumeTokenChanged', () => {
      watchdog.timer = setTimeout(() => {
        watchdog.isStalled = true;
        void close();
        resolve();
      }, stallMs);
      reader.onOpen();
    });
  });
  const readAll = async (): Promise<void> => {
    while (reader.isWanted()) {
      const change = await stream.tryNext();
      if (watchdog.isStalled) return;
      watchdog.timer?.refresh();
      if (change) reader.onChange(change);
      if (change?.operationType === 'invalidate') return;
      await (change || waits ? giveWay() : sleep(pollMs));
    }
  };

  if (waits) countWaiting(pool, 1);
  try {
    await Promise.race([readAll().finally(close), stalled]);
  } finally {
    clearTimeout(watchdog.timer);
    if (waits) countWaiting(pool, -1);
  }
}

/**
 * Passes on the changes of a collection for as long as they are wanted. When a stream ends, a new one starts
 * from the present. It rejects if MongoDB will open none.
 */
export async function readChanges(connection: Connection, name: string, reader: ChangeReader): Promise<void> {
  let failures = 0;
  const onOpen = (): void => {
    failures = 0;
    reader.onOpen();
  };
  while (reader.isWanted()) {
    if (isClosedOrUnopened(connection)) throw unavailable();
    try {
      if (!(await supportsTransactions(connection))) throw standalone();
      await readStream(connection, name, { ...reader, onOpen });
    } catch (error) {
      if (error instanceof JsonApiError) throw error;
      if (isClosed(error)) throw unavailable(error);
      if (refusals.includes((error as { code?: unknown }).code)) throw refused(error);
      failures += 1;
      if (failures >= mostFailures && !isConnectionLoss(error)) throw error;
      await sleep(Math.min(1000, 25 * 2 ** failures));
    }
  }
}
