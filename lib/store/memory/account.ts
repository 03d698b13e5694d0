/**
 * Enforces `limits.memoryBytes`. Each request has an account, and all the accounts of the process draw on one pool.
 *
 * Requests that together overfill the pool cannot all fail. One that is refused gives back all it has at once, and
 * the oldest of the large ones is not refused, but waits for the room that the others leave.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { apiError, JsonApiError, overLimit } from '../../errors.js';

/** Shares of the limit. A small request may overfill the pool a little, so that large ones do not shut it out. */
const [smallShare, overfillShare] = [1 / 128, 1 / 16];
/** The share of the limit that a step, or a cache, should stay within. */
export const stepShare = 1 / 16;
const [pollMs, mostWaitMs] = [5, 5000];

let pooled = 0;
/** The accounts of the requests that are not small, oldest first. */
const large = new Set<MemoryAccount>();

/** The bytes that all the requests of the process hold. */
export function pooledBytes(): number {
  return pooled;
}

export function isOutOfMemory(error: unknown): boolean {
  return error instanceof JsonApiError && error.meta?.limit === 'memoryBytes';
}

function tooLarge(max: number): JsonApiError {
  const what = 'The request needs too many bytes of memory. Ask for fewer resources or fields at a time';
  return overLimit(what, 'memoryBytes', max);
}

function busy(max: number): JsonApiError {
  const detail =
    'Other requests hold the memory that this one needs (limits.memoryBytes). Nothing was changed.';
  return apiError('server_busy', detail, undefined, { limit: 'memoryBytes', max });
}

/** The bytes that a request holds, or one step of it. What a step spends counts for the request too. */
export class MemoryAccount {
  readonly #parent: MemoryAccount | undefined;
  readonly #request: MemoryAccount;
  #bytes = 0;
  #isKept = false;
  #isClosed = false;
  #refusal: JsonApiError | undefined;

  constructor(
    readonly limit: number,
    parent?: MemoryAccount,
  ) {
    this.#parent = parent;
    this.#request = parent ? parent.#request : this;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** An account for a step, whose bytes are given back when it ends. */
  open(): MemoryAccount {
    return new MemoryAccount(this.limit, this);
  }

  /** Gives whether it counted. After an account is closed, its steps may still be on their way to stopping. */
  #add(bytes: number): boolean {
    if (this.#isClosed) return false;
    if (!this.#parent) pooled += bytes;
    else if (!this.#parent.#add(bytes)) return false;
    this.#bytes += bytes;
    return true;
  }

  /** Whether the pool has room for the request to grow by `bytes`. */
  #hasRoom(bytes: number): boolean {
    const { limit } = this;
    const request = this.#request;
    if (request.#bytes + bytes <= limit * smallShare) return pooled + bytes <= limit * (1 + overfillShare);
    if (!request.#isClosed) large.add(request);
    return pooled + bytes <= limit;
  }

  /** Throws if the bytes do not fit, and from then on for any bytes. */
  spend(bytes: number): void {
    const request = this.#request;
    if (request.#refusal) throw request.#refusal;
    if (request.#isClosed) return;
    if (this.#hasRoom(bytes)) {
      // Sums of fractions would not come back to zero.
      this.#add(Math.ceil(bytes));
      return;
    }
    request.#refusal = (request.#bytes + bytes > this.limit ? tooLarge : busy)(this.limit);
    request.close();
    throw request.#refusal;
  }

  /** As `spend`, for a caller that can wait. It gives a promise only if it has to, since it runs for each document. */
  reserve(bytes: number): Promise<void> | undefined {
    const request = this.#request;
    const waits =
      !this.#hasRoom(bytes) &&
      request.#bytes + bytes <= this.limit &&
      large.values().next().value === request;
    if (waits) return this.#waitFor(bytes);
    this.spend(bytes);
    return undefined;
  }

  /** The bytes count while it waits, so each other large request is refused when it next grows. */
  async #waitFor(bytes: number): Promise<void> {
    const end = performance.now() + mostWaitMs;
    this.#add(Math.ceil(bytes));
    while (pooled > this.limit && !this.#request.#isClosed && performance.now() < end) await sleep(pollMs);
    this.spend(0);
  }

  /** Something that outlasts this step refers to what it has loaded. So `end` gives nothing back. */
  keep(): void {
    this.#isKept = true;
    this.#parent?.keep();
  }

  /** Ends a step. */
  end(): void {
    if (!this.#isKept) this.close();
  }

  /** Gives everything back, kept or not. */
  close(): void {
    this.#add(-this.#bytes);
    this.#isClosed = true;
    large.delete(this);
  }
}

/** An account that counts and refuses nothing. */
export const unmetered = new MemoryAccount(Infinity);
unmetered.close();

/** Runs a step whose result refers to none of the documents that it loads. */
export async function inStep<State extends { memory: MemoryAccount }, T>(
  state: State,
  step: (state: State) => Promise<T>,
): Promise<T> {
  const memory = state.memory.open();
  try {
    return await step({ ...state, memory });
  } finally {
    memory.end();
  }
}
