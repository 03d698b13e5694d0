/**
 * One live read. It runs the ordinary read again after each change that may matter and at each heartbeat, and sends
 * the document if it differs. It keeps only the hash of the last one.
 */
import etag from 'etag';
import type { Response } from 'express';
import type { Resource } from '../../catalog/types.js';
import { apiError, overLimit, type JsonApiError } from '../../errors.js';
import { report } from '../../report.js';
import { ChangeWatcher, clientGone, takeReadSlot, type ReadTrace } from '../../store/index.js';
import { activityOf } from '../close.js';
import { errorReply } from '../error-reply.js';
import type { Exchange } from '../exchange.js';
import type { Reply } from '../reply.js';
import { EventStream } from './event-stream.js';
import { Throttle } from './throttle.js';

/** Answers the request as a plain GET. */
type Read = (trace: ReadTrace) => Promise<Reply | undefined>;

const longestHeartbeatMs = 15_000;
/** `setTimeout` takes a longer time for 1 ms. */
const longestTimerMs = 2 ** 31 - 1;

function shuttingDown(): JsonApiError {
  return apiError('server_busy', 'This server is shutting down, and takes no more live reads.');
}

class LiveRead {
  readonly #throttle = new Throttle();
  readonly #ending = new AbortController();
  readonly #watcher: ChangeWatcher;
  #stream: EventStream | undefined;
  #streamEnded: Promise<void> | undefined;
  #lastId: unknown;
  /** Of a change stream that cannot be opened again. */
  #failure: { error: unknown } | undefined;

  constructor(
    readonly exchange: Exchange,
    readonly res: Response,
    readonly resource: Resource,
    readonly read: Read,
  ) {
    this.#lastId = exchange.req.headers['last-event-id'];
    this.#watcher = new ChangeWatcher(exchange, {
      onChange: () => {
        this.#throttle.noteChange();
      },
      onFailure: (error) => {
        this.#failure = { error };
        this.#throttle.hurry();
      },
    });
  }

  /** Wakes `run` wherever it waits. The first `reason` is the response, if there is no stream yet. */
  end(reason: JsonApiError): void {
    this.#ending.abort(reason);
    this.#throttle.hurry();
    this.#streamEnded ??= this.#stream?.end();
  }

  async #update(): Promise<void> {
    const { signal } = this.#ending;
    if (this.#failure) throw this.#failure.error;
    const giveBack = await takeReadSlot(this.exchange.catalog, this.resource, signal);
    this.#throttle.reset();
    const trace = this.#watcher.startTrace();
    const reply = await this.read(trace).finally(giveBack);
    await this.#watcher.follow(trace);
    signal.throwIfAborted();
    if (!reply?.body) throw new Error('A live read gave no document.');
    // Other middleware, such as a timeout, has answered meanwhile.
    if (!this.#stream && this.res.headersSent) throw clientGone;

    this.#stream ??= new EventStream(this.res);
    const id = (reply.headers.ETag ?? etag(reply.body)).replaceAll('"', '');
    if (id !== this.#lastId) this.#stream.send('document', reply.body, id);
    this.#lastId = id;
  }

  /**
   * Each read is awaited in this one function, so rules and hooks run in the `AsyncLocalStorage` context of this
   * request. A callback of the change stream would run them in that of the request that opened it.
   */
  async #keepUpdating(): Promise<void> {
    const { liveMs } = this.exchange.catalog.settings.limits;
    const heartbeat = setInterval(
      () => {
        if (!this.#ending.signal.aborted) this.#stream?.heartbeat();
        this.#throttle.hurry();
      },
      Math.min(longestHeartbeatMs, liveMs / 10),
    );
    const lifetime = setTimeout(
      () => {
        this.end(clientGone);
      },
      Math.min(longestTimerMs, liveMs),
    );
    try {
      while (!this.#ending.signal.aborted) {
        await this.#throttle.due();
        // Nothing is read for a client that has not taken the last document, so it gets the newest when it has.
        await this.#stream?.drained();
        await this.#update();
      }
    } finally {
      clearInterval(heartbeat);
      clearTimeout(lifetime);
    }
  }

  /** Resolves when nothing is left of it. Before that it calls `started` or `refused`. */
  async run(started: () => void, refused: (error: unknown) => void): Promise<void> {
    const { req, catalog } = this.exchange;
    const { signal } = this.#ending;
    const hangUp = (): void => {
      this.end(clientGone);
    };
    // A pipelined response that waits for its turn gets no `close`.
    const closing = [this.res, req.socket];
    for (const each of closing) each.once('close', hangUp);
    try {
      if (req.socket.destroyed || this.res.destroyed) throw clientGone;
      await this.#watcher.open(this.resource);
      await this.#update();
      started();
      await this.#keepUpdating();
    } catch (error) {
      if (!this.#stream) refused(signal.aborted ? signal.reason : error);
      else if (!signal.aborted) {
        const { body } = errorReply(error, req, catalog.settings);
        if (body) this.#stream.send('error', body);
      }
    } finally {
      for (const each of closing) each.off('close', hangUp);
      hangUp();
      await Promise.all([this.#watcher.close(), this.#streamEnded]);
    }
  }

  onEnd(listener: () => void): void {
    this.#ending.signal.addEventListener('abort', listener, { once: true });
  }
}

/** Resolves when the stream has started, and so has sent its own headers. A refusal before that rejects. */
export function startLiveRead(
  exchange: Exchange,
  res: Response,
  resource: Resource,
  read: Read,
): Promise<Reply> {
  const { catalog, req } = exchange;
  const { isClosed, liveReads, liveWork } = activityOf(catalog);
  const { liveClients } = catalog.settings.limits;
  if (isClosed) throw shuttingDown();
  if (liveReads.size >= liveClients)
    throw overLimit('Too many live reads are open', 'liveClients', liveClients, undefined, 'server_busy');

  const live = new LiveRead(exchange, res, resource, read);
  const end = (): void => {
    live.end(shuttingDown());
  };
  liveReads.add(end);
  live.onEnd(() => liveReads.delete(end));
  return new Promise((resolve, reject) => {
    const started = (): void => {
      resolve({ status: 200, headers: {} });
    };
    const work: Promise<void> = live
      .run(started, reject)
      .catch((error: unknown) => {
        report(catalog.settings, req, error);
      })
      .finally(() => liveWork.delete(work));
    liveWork.add(work);
  });
}
