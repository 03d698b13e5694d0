// What the rows of a run share: the databases and the relay, each made when a row first needs it, and the servers.
import { counts } from './data.js';
import { databaseFor, restore, seed } from './databases.js';
import { launch } from './launch.js';
import { progress } from './progress.js';
import { startRelay } from './relay.js';
import { restoreTenants, seedTenants } from './rules/database.js';
import { mongoose } from './stack.js';

function remembered(map, key, make) {
  if (!map.has(key)) map.set(key, make());
  return map.get(key);
}

export function openBench(mongod, { largeCount }) {
  const client = new mongoose.mongo.MongoClient(mongod.uri);
  const seeded = new Map();
  const servers = new Map();
  let relay;

  const plain = { total: counts.articles, seed, restore };
  const dataSets = {
    reads: plain,
    writes: plain,
    large: { ...plain, total: largeCount },
    tenants: { seed: seedTenants, restore: restoreTenants },
  };

  async function enterOne(entrant, flags) {
    const { server, data, relayed, build } = entrant;
    const database = databaseFor(entrant);
    const db = client.db(database);
    const { total, seed, restore } = dataSets[data];
    await remembered(seeded, database, () => seed(db, total));

    progress('starting the servers');
    const uri = (relayed ? relay : mongod).uri.replace('/?', `/${database}?`);
    const running = await remembered(servers, entrant.process ?? entrant, () =>
      launch(server, uri, { flags, build }),
    );
    const work = await entrant.work({ server: running, total });
    const at = { fortune: work.fortuneAt, restify: work.plainAt }[server] ?? work.at;
    const { expected, mostInTurn } = work;
    return { ...entrant, running, db, restore: () => restore(db), at, expected, mostInTurn, sent: 0 };
  }

  async function stopServers() {
    const launches = await Promise.allSettled(servers.values());
    servers.clear();
    await Promise.all(launches.map(({ value }) => value?.stop()));
  }

  return {
    /** Stops the servers of the row before, and starts those of these entrants. */
    async enter(entrants, flags) {
      await stopServers();
      if (entrants.some(({ relayed }) => relayed)) relay ??= await startRelay(mongod);
      return Promise.all(entrants.map((entrant) => enterOne(entrant, flags)));
    },

    relayMs: () => relay?.addedMs,

    close: () => stopServers().finally(() => Promise.all([relay?.stop(), client.close()])),
  };
}
