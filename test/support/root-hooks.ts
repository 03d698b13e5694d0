// Mocha's root hooks: one replica set for the whole run. If it cannot start, the run fails.
import { startMongod, type Mongod } from './mongod.js';

// Removed so that no example started by a test can reach a developer's own database.
delete process.env.MONGODB_URI;

let mongod: Mongod | undefined;

export const mochaHooks = {
  async beforeAll() {
    // The first run may have to download mongod.
    this.timeout(0);
    mongod = await startMongod({ testCommands: true });
    process.env.TEST_REPLICA_SET_URI = mongod.uri;
  },

  async afterAll() {
    await mongod?.stop();
  },
};
