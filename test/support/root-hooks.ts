// Mocha's root hooks: one replica set for each process that runs tests. If it cannot start, the run fails.
//
// The workers of a parallel run do not share one, because a server has only one `failCommand` fail point.
import { findMongod } from './mongod-binary.js';
import { startMongod, type Mongod } from './mongod.js';

// Removed so that no example started by a test can reach a developer's own database.
delete process.env.MONGODB_URI;

const isWorker = process.env.MOCHA_WORKER_ID !== undefined;
let mongod: Mongod | undefined;

/** Runs before any worker starts, so that a first run downloads mongod only once. */
export async function mochaGlobalSetup() {
  await findMongod();
}

/** Fails a run of no tests. In a parallel run, Mocha's `fail-zero` would fail each file that `--grep` empties. */
export function mochaGlobalTeardown() {
  if (this.stats.tests === 0 && this.stats.failures === 0) throw new Error('No test ran.');
}

export const mochaHooks = {
  async beforeAll() {
    // `startMongod` has deadlines of its own.
    this.timeout(0);
    mongod ??= await startMongod({
      testCommands: true,
      inMemory: true,
      args: ['--setParameter', 'diagnosticDataCollectionEnabled=false'],
    });
    process.env.TEST_REPLICA_SET_URI = mongod.uri;
  },

  async afterAll() {
    // A worker runs these hooks around each file. It keeps its server, which ends when the worker exits.
    if (!isWorker) await mongod?.stop();
  },
};
