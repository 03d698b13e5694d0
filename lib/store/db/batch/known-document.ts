/** A stored document that a transaction has read or written, kept as BSON. */
import { applyProjection } from '../../../bson/apply-update.js';
import { elementsOf, wrapped } from '../../../bson/elements.js';
import type { Bson } from '../../../bson/exact.js';
import { missing, type ReadKey } from '../../../bson/match.js';
import type { Values } from '../../../bson/types.js';

export class KnownDocument {
  readonly #values = new Map<string, unknown>();

  /** `unloaded` are the top-level keys that a projection left out. */
  constructor(
    readonly bson: Bson,
    readonly bytes: Buffer,
    readonly unloaded: string[] = [],
  ) {}

  /** Decodes only the keys that are asked for. */
  readonly read: ReadKey = (key) => {
    if (this.unloaded.includes(key)) return undefined;
    if (!this.#values.has(key)) {
      const element = elementsOf(this.bytes).find((each) => each.key === key);
      this.#values.set(key, element ? this.bson.deserialize(wrapped(element)).v : missing);
    }
    return this.#values.get(key);
  };

  project(projection: Values = {}): Buffer | undefined {
    return applyProjection(this.bytes, projection, this.unloaded);
  }
}
