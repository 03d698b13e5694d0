/** Writes Server-Sent Events: https://html.spec.whatwg.org/multipage/server-sent-events.html */
import type { Response } from 'express';
import { eventStream } from '../../catalog/live.js';
import { varyOnAccept } from '../reply.js';

/** How long a client has to take the end of its stream. */
const graceMs = 1000;

export class EventStream {
  readonly #res: Response;
  readonly #closed: Promise<void>;
  #isFull = false;
  #onDrain: (() => void) | undefined;

  /** Sends the headers. */
  constructor(res: Response) {
    this.#res = res;
    this.#closed = new Promise((resolve) => res.once('close', resolve));
    res.on('drain', () => {
      this.#drain();
    });
    res.statusCode = 200;
    res.setHeader('Content-Type', eventStream);
    // Without `no-transform`, Express's `compression` holds events back. The second header is for nginx.
    res.setHeader('Cache-Control', 'no-store, no-transform');
    res.setHeader('X-Accel-Buffering', 'no');
    varyOnAccept(res);
    res.flushHeaders();
  }

  #drain(): void {
    this.#isFull = false;
    this.#onDrain?.();
    this.#onDrain = undefined;
  }

  #write(bytes: Buffer | string): void {
    if (!this.#res.write(bytes)) this.#isFull = true;
  }

  /** `json` is one line, as `JSON.stringify` gives it. */
  send(event: 'document' | 'error', json: Buffer, id?: string): void {
    const head = `${id === undefined ? '' : `id: ${id}\n`}event: ${event}\ndata: `;
    this.#write(Buffer.concat([Buffer.from(head), json, Buffer.from('\n\n')]));
  }

  /** A comment, which clients ignore. */
  heartbeat(): void {
    if (!this.#isFull) this.#write(':\n\n');
  }

  /** Resolves when the socket has taken what was written, or the stream has ended. */
  async drained(): Promise<void> {
    if (this.#isFull) await new Promise<void>((resolve) => (this.#onDrain = resolve));
  }

  /** A client that does not read would keep its socket for good, so it is disconnected. */
  async end(): Promise<void> {
    this.#drain();
    const res = this.#res;
    if (res.destroyed) return;
    res.end();
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<true>((resolve) => (timer = setTimeout(resolve, graceMs, true)));
    if (await Promise.race([this.#closed, late])) res.destroy();
    clearTimeout(timer);
  }
}
