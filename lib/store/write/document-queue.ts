/**
 * Makes the requests of one process that change parts of the same document run one after another. Of 200 parallel
 * transactions on a counter, one commits and 199 start again. The queue only saves those retries: the transaction is
 * what keeps the result right, between processes too.
 */
import { rootOf } from '../../catalog/discriminators.js';
import type { Resource } from '../../catalog/types.js';
import type { Operation } from '../../plan/operation.js';
import { timeLeft } from '../db/deadline.js';
import type { RequestState } from '../state.js';

/** After this long the next request starts anyway, since a hook of the running one may be waiting for it. */
const longestHoldMs = 1000;

/** By type and id: resolves when the last request in the queue has had its attempt. */
const queues = new WeakMap<Resource, Map<string, Promise<void>>>();

function queuesFor(operations: Operation[]): [queue: Map<string, Promise<void>>, id: string][] {
  const found: ReturnType<typeof queuesFor> = [];
  for (const operation of operations) {
    if (operation.kind !== 'update' || !operation.data.part || operation.target.id === undefined) continue;
    const root = rootOf(operation.target.resource);
    const queue = queues.get(root) ?? new Map<string, Promise<void>>();
    queues.set(root, queue);
    found.push([queue, operation.target.id]);
  }
  return found;
}

/** A request joins all its queues in one step, so two requests never wait for each other. */
export async function inDocumentQueues<T>(
  request: RequestState,
  operations: Operation[],
  attempt: () => Promise<T>,
): Promise<T> {
  const places = queuesFor(operations);
  if (places.length === 0) return attempt();

  let letNextStart = (): void => undefined;
  const done = new Promise<void>((resolve) => (letNextStart = resolve));
  const ahead = new Set(places.flatMap(([queue, id]) => queue.get(id) ?? []));
  for (const [queue, id] of places) queue.set(id, done);
  await Promise.all(ahead);

  const timer = setTimeout(letNextStart, longestHoldMs);
  try {
    timeLeft(request);
    return await attempt();
  } finally {
    clearTimeout(timer);
    letNextStart();
    for (const [queue, id] of places) if (queue.get(id) === done) queue.delete(id);
  }
}
