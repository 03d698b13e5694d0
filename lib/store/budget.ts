/** Counts what a request holds in memory against one of the `limits`. */
import type { Catalog } from '../catalog/types.js';
import { overLimit } from '../errors.js';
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

  constructor({ settings }: Catalog, limit: keyof typeof messages) {
    this.#limit = limit;
    this.#max = settings.limits[limit];
  }

  get left(): number {
    return Math.max(0, this.#max - this.#used);
  }

  /** Throws once the total is over the limit. */
  spend(count: number, source?: ErrorSource): void {
    this.#used += count;
    if (this.#used > this.#max) throw overLimit(messages[this.#limit], this.#limit, this.#max, source);
  }
}
