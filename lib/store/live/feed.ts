/** Shares one change stream for each collection between all the subscribers of the process, whatever their router. */
import type { Connection } from 'mongoose';
import { readChanges, type Change, type ChangeReader } from '../db/change-stream.js';
import { clientGone } from '../db/hang-up.js';
import { poolOf } from '../db/pool.js';
import { documentOf, type ScopeTest } from './scope-test.js';

export interface Listener {
  onChange(): void;
  /** MongoDB will open no change stream, so no further change is told. */
  onFailure(error: unknown): void;
}

let ticks = 0;

/** Counts the events of all feeds, so that a read can tell which came after it began. */
export function currentTick(): number {
  return ticks;
}

const feedsByPool = new WeakMap<object, Map<string, Feed>>();

export class Feed {
  /** Of the last event, or of the time that a stream last opened. */
  lastTick = 0;
  isOpen = false;
  /** Resolves when the first stream has opened, and rejects if the feed stops before that. */
  readonly opened: Promise<void>;
  /** By the key of their test. */
  readonly #groups = new Map<string, { test: ScopeTest; listeners: Set<Listener> }>();
  readonly #onReleased: (() => void)[] = [];
  #hasStopped = false;

  /** It needs its first listener in the same turn. `forget` is called as soon as it can take no more. */
  constructor(connection: Connection, name: string, forget: () => void) {
    this.opened = new Promise((resolve, reject) => {
      const reader: ChangeReader = {
        isWanted: () => {
          if (this.#groups.size === 0) forget();
          return this.#groups.size > 0;
        },
        onOpen: () => {
          this.isOpen = true;
          resolve();
          this.#tell(undefined);
        },
        onChange: (change) => {
          this.#tell(change);
        },
      };
      const stop = (error: Error): void => {
        forget();
        reject(error);
        this.#stop(error);
      };
      void Promise.resolve()
        .then(() => readChanges(connection, name, reader))
        .then(() => clientGone)
        .then(stop, stop);
    });
    // Nobody may be waiting for it any more.
    this.opened.catch(() => undefined);
  }

  #stop(error: Error): void {
    this.#hasStopped = true;
    for (const { listeners } of this.#groups.values()) for (const each of listeners) each.onFailure(error);
    this.#release();
  }

  #tell(change: Change | undefined): void {
    this.lastTick = ticks += 1;
    const document = change && documentOf(change);
    for (const { test, listeners } of this.#groups.values()) {
      if (document && test.isOutside(document)) continue;
      for (const listener of listeners) listener.onChange();
    }
  }

  #release(): void {
    for (const resolve of this.#onReleased.splice(0)) resolve();
  }

  add(test: ScopeTest, listener: Listener): void {
    const group = this.#groups.get(test.key) ?? { test, listeners: new Set() };
    this.#groups.set(test.key, group);
    group.listeners.add(listener);
    this.#release();
  }

  /** Resolves when the stream has closed, or is running for somebody else. */
  async remove({ key }: ScopeTest, listener: Listener): Promise<void> {
    const group = this.#groups.get(key);
    group?.listeners.delete(listener);
    if (group?.listeners.size === 0) this.#groups.delete(key);
    if (this.#groups.size === 0 && !this.#hasStopped)
      await new Promise<void>((resolve) => this.#onReleased.push(resolve));
  }
}

/** Add a listener to it at once. */
export function feedOf(connection: Connection, name: string): Feed {
  const feeds = feedsByPool.get(poolOf(connection)) ?? new Map<string, Feed>();
  feedsByPool.set(poolOf(connection), feeds);
  const namespace = `${connection.name}.${name}`;
  const known = feeds.get(namespace);
  if (known) return known;
  const feed: Feed = new Feed(connection, name, () => {
    if (feeds.get(namespace) === feed) feeds.delete(namespace);
  });
  feeds.set(namespace, feed);
  return feed;
}
