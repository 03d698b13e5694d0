// For a longer search: BATCHING_RUNS=2000 BATCHING_SEED=7 npx mocha test/batching/equivalence.test.ts
import { expect } from 'chai';
import fc, { type Arbitrary } from 'fast-check';
import mongoose from 'mongoose';
import { useDatabase } from '../support/database.js';
import { useBothWays } from './both-ways.js';
import { bulkRequestsOn, operationsOn, partOperationsOn, type Type } from './random-operations.js';
import { shopModels, startingData } from './shop.js';

const numRuns = Number(process.env.BATCHING_RUNS ?? 30);
const seed = Number(process.env.BATCHING_SEED ?? 1);
const batchable: Type[] = ['tags', 'makers', 'products', 'orders', 'bins'];

describe('batched and one-by-one execution of random writes', function () {
  this.timeout(Math.max(120_000, numRuns * 2000));
  const connection = useDatabase({ keepData: true });
  shopModels(connection);
  const compare = useBothWays(connection, startingData);

  async function assertAlike<T>(cases: Arbitrary<T>, run: (each: T) => ReturnType<typeof compare>) {
    const seen = { accepted: 0, refused: 0, shortened: 0 };
    const property = fc.asyncProperty(cases, async (each) => {
      const { response, saved } = await run(each);
      seen[response.ok ? 'accepted' : 'refused'] += 1;
      if (response.ok && saved > 0) seen.shortened += 1;
    });
    const { failed, counterexample, errorInstance } = await fc.check(property, { seed, numRuns });
    if (failed) {
      // Rethrown as it is, so that Mocha shows the difference.
      (errorInstance as Error).message += `\nSeed ${seed}: ${JSON.stringify(counterexample![0])}`;
      throw errorInstance;
    }
    // The comparison proves nothing unless it met each kind of case.
    expect(Math.min(...Object.values(seen)), JSON.stringify(seen)).to.be.above(0);
  }

  const setting = mongoose.get('transactionAsyncLocalStorage');
  afterEach(() => void mongoose.set('transactionAsyncLocalStorage', setting));

  const lists: [string, Type[], number][] = [
    ['keys that repeat and change under a unique index', ['tags'], 6],
    ['linked resources with unique indexes in several collections', ['tags', 'makers', 'products'], 10],
    ['subdocuments, maps, Mixed values and client ids', ['orders', 'bins'], 6],
    ['all types, among them one whose hook reads the database', [...batchable, 'audits'], 14],
  ];
  for (const [subject, types, maxLength] of lists) {
    it(`agree on operations with ${subject}`, async () => {
      // Without this setting, a model that has hooks draws a warning.
      mongoose.set('transactionAsyncLocalStorage', types.includes('audits'));
      await assertAlike(operationsOn(types, maxLength), (operations) =>
        compare((api) => api.operations(operations)),
      );
    });
  }

  it('agree on operations on parts', () =>
    assertAlike(partOperationsOn(batchable, 8), (operations) =>
      compare((api) => api.operations(operations)),
    ));

  it('agree on the bulk routes', () =>
    assertAlike(bulkRequestsOn(batchable), ({ method, path, data }) =>
      compare((api) => api[method](path, { data })),
    ));
});
