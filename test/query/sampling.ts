import type { Parameters } from 'fast-check';

/**
 * The settings of a property test. For a longer search, set `PROPERTY_SEED` to another number and
 * `PROPERTY_SCALE` to a multiple of the cases, and give Mocha `--timeout 0`. `PROPERTY_SHRINK=1`
 * reduces a failure to its smallest case.
 */
export function sampling(cases: number): Parameters<unknown> {
  const { PROPERTY_SEED = '20260304', PROPERTY_SCALE = '1' } = process.env;
  return {
    seed: Number(PROPERTY_SEED),
    numRuns: cases * Number(PROPERTY_SCALE),
    includeErrorInReport: true,
    // Shrinking a failure takes thousands of requests.
    endOnFailure: process.env.PROPERTY_SHRINK === undefined,
  };
}
