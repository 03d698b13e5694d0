/** Finds the one collation under which a pipeline gives what its parts would give, each under its own. */
import { isDeepStrictEqual } from 'node:util';
import type { mongo } from 'mongoose';
import { comparesText, exactFilter } from '../../../bson/exact-filter.js';
import type { Filter } from '../../../bson/types.js';
import type { Stage } from '../../db/pipeline.js';

type Collation = mongo.CollationOptions;

const simple: Collation = { locale: 'simple' };
const isSimple = (collation: Collation | undefined): boolean => (collation ?? simple).locale === 'simple';

export class SharedCollation {
  readonly #needed: Collation[] = [];
  readonly #uncollated: { $match: Filter }[] = [];

  /** A part of the pipeline compares text under this collation. Undefined is by code point. */
  need(collation: Collation | undefined): void {
    this.#needed.push(collation && !isSimple(collation) ? collation : simple);
  }

  /** The stage for a filter that a find would run under `collation`. `settle` may rewrite it. */
  match(filter: Filter, collation: Collation | undefined): Stage {
    const stage = { $match: filter };
    if (!comparesText(filter)) return stage;
    if (isSimple(collation)) this.#uncollated.push(stage);
    else this.need(collation);
    return stage;
  }

  /** Undefined if no collation suits all the parts. */
  settle(): Collation | undefined {
    const [collation = simple] = this.#needed;
    if (!this.#needed.every((each) => isDeepStrictEqual(each, collation))) return undefined;
    if (collation === simple) return simple;
    for (const stage of this.#uncollated) {
      const exact = exactFilter(stage.$match);
      if (!exact) return undefined;
      stage.$match = exact;
    }
    return collation;
  }
}
