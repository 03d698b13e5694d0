/** Counts what a request holds in memory against one of the `limits`. */
import type { Catalog } from '../catalog/types.js';
import { JsonApiError, overLimit } from '../errors.js';
import type { ErrorSource } from '../spec.js';

const messages = {
  included: 'The response would include too many resources',
  relatedIds: 'Too many related resources match. Narrow the request',
  subdocuments: 'The request makes too many subdocuments and map entries',
};

/** The steps that share a limit are passed the same budget. */
export class Budget {
  readonly #limit: keyof typeof messages;
  readonly #max: number;
  #used = 0;

  /** `most` lowers the limit, for a step that has another way to go if it is passed. */
  constructor({ settings }: Catalog, limit: keyof typeof messages, most = Infinity) {
    this.#limit = limit;
    this.#max = Math.min(most, settings.limits[limit]);
  }

  get used(): number {
    return this.#used;
  }

  get left(): number {
    return Math.max(0, this.#max - this.#used);
  }

  /** Throws once the total is over the limit. */
  spend(count: number, source?: ErrorSource): void {
    this.#used += count;
    if (this.#used > this.#max) throw this.error(source);
  }

  error(source?: ErrorSource): JsonApiError {
    return overLimit(messages[this.#limit], this.#limit, this.#max, source);
  }
}

/** Gives `undefined` in place of the error for passing a budget of `limits.relatedIds`. */
export function unlessOverBudget<T>(step: Promise<T>): Promise<T | undefined> {
  return step.catch((error: unknown) => {
    if (error instanceof JsonApiError && error.meta?.limit === 'relatedIds') return undefined;
    throw error;
  });
}
