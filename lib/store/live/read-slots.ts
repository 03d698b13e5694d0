/** Lets only a few reads for subscribers run at once, so that they leave connections and time to other requests. */
import type { Catalog, Resource } from '../../catalog/types.js';
import { poolOf, quarterOfPool } from '../db/pool.js';

interface Slots {
  free: number;
  /** First in, first out. */
  waiting: Set<() => void>;
}

const mostAtOnce = 8;
const slotsByPool = new WeakMap<object, Slots>();

function slotsOf({ model: { db } }: Resource): Slots {
  let slots = slotsByPool.get(poolOf(db));
  if (!slots) {
    slots = { free: Math.max(1, Math.min(mostAtOnce, quarterOfPool(db))), waiting: new Set() };
    slotsByPool.set(poolOf(db), slots);
  }
  return slots;
}

function waitForSlot({ waiting }: Slots, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const leave = (): void => {
      waiting.delete(enter);
      reject(signal.reason as Error);
    };
    const enter = (): void => {
      waiting.delete(enter);
      signal.removeEventListener('abort', leave);
      resolve();
    };
    waiting.add(enter);
    signal.addEventListener('abort', leave, { once: true });
  });
}

/** Gives the function that gives the slot back. It rejects if `signal` is aborted first. */
export async function takeReadSlot(
  { settings }: Catalog,
  resource: Resource,
  signal: AbortSignal,
): Promise<() => void> {
  signal.throwIfAborted();
  const slots = slotsOf(resource);
  if (slots.free > 0) slots.free -= 1;
  else await waitForSlot(slots, signal);

  let isHeld = true;
  const giveBack = (): void => {
    if (!isHeld) return;
    isHeld = false;
    clearTimeout(timer);
    const [next] = slots.waiting;
    if (next) next();
    else slots.free += 1;
  };
  // A `readable` rule runs before the deadline of a read starts, and may never answer.
  const timer = setTimeout(giveBack, settings.limits.timeoutMs);
  return giveBack;
}
