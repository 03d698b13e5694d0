/** A stored document that a transaction has read or written, kept as BSON. */
import { applyProjection } from '../../../bson/apply-update.js';
import { elementAt, elementTypes, wrapped } from '../../../bson/elements.js';
import type { Bson } from '../../../bson/exact.js';
import { missing, type KeyReader } from '../../../bson/match.js';
import type { Values } from '../../../bson/types.js';

/** Works out the bytes of a written document, or gives `undefined` if only MongoDB can. */
type MakeBytes = () => Buffer | undefined;

export class KnownDocument implements KeyReader {
  #bytes: Buffer | MakeBytes | undefined;

  /** `unloaded` are the top-level keys that a projection left out. */
  constructor(
    readonly bson: Bson,
    bytes: Buffer | MakeBytes,
    readonly unloaded: string[] = [],
  ) {
    this.#bytes = bytes;
  }

  /** Made on first use, since most written documents are never looked up. */
  get bytes(): Buffer | undefined {
    if (typeof this.#bytes === 'function') this.#bytes = this.#bytes();
    return this.#bytes;
  }

  /** Decodes only the key that is asked for. */
  read(key: string): unknown {
    const { bytes } = this;
    if (!bytes || this.unloaded.includes(key)) return undefined;
    const element = elementAt(bytes, key);
    if (!element) return missing;
    const { type, value } = element;
    if (type === elementTypes.string) return value.toString('utf8', 4, value.length - 1);
    if (type === elementTypes.objectId) return new this.bson.ObjectId(value);
    return this.bson.deserialize(wrapped(element)).v;
  }

  project(projection: Values = {}): Buffer | undefined {
    const { bytes } = this;
    return bytes && applyProjection(bytes, projection, this.unloaded);
  }
}
