/**
 * Tells one subscriber of the changes that may alter their response. It knows nothing of includes, filters or counts.
 * It follows each collection that their last read sent a command to, within the scopes that this read was given.
 */
import type { Schema } from 'mongoose';
import type { Filter } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { schemaInternals } from '../../mongoose/schema.js';
import { withRetry } from '../db/retry.js';
import { findSources, type Sources } from '../db/sources.js';
import { scopeKey, startRequest, type ReadTrace, type RequestState } from '../state.js';
import { currentTick, feedOf, type Feed, type Listener } from './feed.js';
import { noScope, scopeTestOf, type ScopeTest } from './scope-test.js';

export interface TimedTrace extends ReadTrace {
  /** When the read began. */
  readonly tick: number;
}

interface Watch {
  feed: Feed;
  test: ScopeTest;
}

/**
 * The conditions of each scope that a read was given for a resource, or undefined if it may have seen any document.
 * A command that is sent without the scope only looks again at documents that were found within it.
 */
async function scopesIn(trace: ReadTrace, resource: Resource): Promise<Filter[][] | undefined> {
  const keys = (['list', 'read'] as const).map((action) => scopeKey(resource, action, 'all'));
  const asked = trace.scopes.flatMap((scopes) => keys.flatMap((key) => scopes.get(key) ?? []));
  if (asked.length === 0) return resource.base && scopesIn(trace, resource.base);
  // One that failed belongs to an earlier attempt.
  const scopes = await Promise.all(asked.map((scope) => scope.catch(() => undefined)));
  return scopes.every((scope) => scope !== undefined)
    ? scopes.map(({ conditions }) => conditions)
    : undefined;
}

export class ChangeWatcher {
  readonly #who: Pick<RequestState, 'catalog' | 'caller'>;
  readonly #listener: Listener;
  readonly #sources = new Map<Resource, Sources>();
  readonly #removals = new Set<Promise<void>>();
  #watches: Watch[] = [];

  constructor(who: Pick<RequestState, 'catalog' | 'caller'>, listener: Listener) {
    this.#who = who;
    this.#listener = listener;
  }

  /** Under the deadline and the retries of a read. */
  #ask<T>({ model }: Resource, ask: () => Promise<T>): Promise<T> {
    return withRetry(startRequest(this.#who.catalog, this.#who.caller, true), model.db, ask);
  }

  async #sourcesOf(resource: Resource): Promise<Sources> {
    const sources = this.#sources.get(resource) ?? (await this.#ask(resource, () => findSources(resource)));
    this.#sources.set(resource, sources);
    return sources;
  }

  async #testFor(trace: ReadTrace, resource: Resource, { isView, isCollated }: Sources): Promise<ScopeTest> {
    const scopes = isView ? undefined : await scopesIn(trace, resource);
    if (!scopes) return noScope;
    const { model } = resource;
    // Under `strict`, no collation widens a scope. The `collation` option never does.
    const collated =
      !this.#who.catalog.settings.strict &&
      (isCollated ||
        trace.collated.has(resource) ||
        schemaInternals(model.schema as Schema).options.collation !== undefined);
    return scopeTestOf(scopes, collated, model.base.mongo.BSON);
  }

  #keepOnly(watches: Watch[]): void {
    for (const { feed, test } of this.#watches.filter((each) => !has(watches, each))) {
      const removal: Promise<void> = feed
        .remove(test, this.#listener)
        .finally(() => this.#removals.delete(removal));
      this.#removals.add(removal);
    }
    this.#watches = watches;
  }

  /** Give it to the caller of a read, and then to `follow`. */
  startTrace(): TimedTrace {
    return { tick: currentTick(), resources: new Set(), collated: new Set(), scopes: [] };
  }

  /** Opens the change streams of the resource in the URL, ahead of the first read. */
  open(resource: Resource): Promise<void> {
    return this.follow({ ...this.startTrace(), resources: new Set([resource]) });
  }

  /** Watches what a read has depended on, and nothing else. It resolves when the change streams are open. */
  async follow(trace: TimedTrace): Promise<void> {
    const wanted: { resource: Resource; name: string; test: ScopeTest }[] = [];
    for (const resource of trace.resources) {
      const sources = await this.#sourcesOf(resource);
      const test = await this.#testFor(trace, resource, sources);
      wanted.push(...sources.names.map((name) => ({ resource, name, test })));
    }

    const watches = wanted.map(({ resource, name, test }) => ({
      resource,
      feed: feedOf(resource.model.db, name),
      test,
    }));
    for (const { feed, test } of watches.filter((each) => !has(this.#watches, each))) {
      feed.add(test, this.#listener);
      // The read may have missed a change that came before this watch began.
      if (feed.lastTick > trace.tick) this.#listener.onChange();
    }
    this.#keepOnly(watches);
    for (const { resource, feed } of watches.filter((each) => !each.feed.isOpen)) {
      // Only the deadline applies. The feed has its own retries, and its own words for a refusal.
      await this.#ask(resource, () => Promise.allSettled([feed.opened]));
      await feed.opened;
    }
  }

  /** Call it once no `follow` is running. It resolves when each change stream that nobody else needs has closed. */
  async close(): Promise<void> {
    this.#keepOnly([]);
    await Promise.all(this.#removals);
  }
}

function has(watches: Watch[], { feed, test }: Watch): boolean {
  return watches.some((each) => each.feed === feed && each.test.key === test.key);
}
