// One run of the benchmark: one mongod, and for each row a new process of each server, so that a row
// gives the same figures alone as among the others.
import { startMongod } from '../support/mongod.ts';
import { checkEntrant, checkFloor } from './check.js';
import { counts } from './data.js';
import { databaseFor, seed } from './databases.js';
import { writeFigures } from './figures.js';
import { launch } from './launch.js';
import { memoryFlags } from './memory.js';
import { profileEntrant } from './profile.js';
import { clearProgress, print, progress } from './progress.js';
import { describeRow, describeSetting, describeTargets } from './report.js';
import { mongoose } from './stack.js';
import { summarize, timeRounds, warmUp } from './timing.js';

/** Seeds each database when a row first needs it. */
function openBench(mongod, { largeCount }) {
  const client = new mongoose.mongo.MongoClient(mongod.uri);
  const seeded = new Set();
  const servers = [];

  async function enter(entrant, flags) {
    const { server, data } = entrant;
    const database = databaseFor(entrant);
    const db = client.db(database);
    const total = data === 'large' ? largeCount : counts.articles;
    if (!seeded.has(database)) await seed(db, total);
    seeded.add(database);

    progress(`starting ${server} on ${database}`);
    const running = await launch(server, mongod.uri.replace('/?', `/${database}?`), flags);
    servers.push(running);
    const work = await entrant.work({ server: running, total });
    const at = { fortune: work.fortuneAt, restify: work.plainAt }[server] ?? work.at;
    return { ...entrant, running, db, at, expected: work.expected, sent: 0 };
  }

  const stopServers = () => Promise.all(servers.splice(0).map((running) => running.stop()));

  return { enter, stopServers, close: () => stopServers().finally(() => client.close()) };
}

async function prepare(bench, row, wanted, options) {
  await bench.stopServers();
  const entrants = [];
  for (const entrant of wanted) entrants.push(await bench.enter(entrant));

  progress(`${row.name}: checking the answers`);
  const answers = {};
  for (const entrant of entrants) answers[entrant.name] = await checkEntrant(entrant);
  if (answers.floor && answers.router) checkFloor(answers.floor, answers.router);

  await warmUp(row, entrants, options);
  return entrants;
}

async function profileRows(bench, options) {
  for (const row of options.timed) {
    const wanted = row.entrants.filter(({ server }) => options.profile.includes(server));
    for (const entrant of await prepare(bench, row, wanted, options))
      await profileEntrant(row, entrant, options);
  }
}

async function measureRows(bench, options) {
  const total = options.timed.length + options.memory.length;
  const timed = [];
  const memory = [];
  const announce = ({ title }) => progress(`row ${timed.length + memory.length + 1} of ${total}: ${title}`);

  for (const row of options.timed) {
    announce(row);
    const entrants = await prepare(bench, row, row.entrants, options);
    timed.push(summarize(row, await timeRounds(row, entrants, options)));
    print(describeRow(timed.at(-1)));
  }
  for (const row of options.memory) {
    announce(row);
    await bench.stopServers();
    memory.push({ ...row, ...(await row.measure(await bench.enter(row.entrant, memoryFlags), options)) });
  }
  return { timed, memory };
}

export async function run(options) {
  const start = performance.now();
  progress('starting mongod');
  const mongod = await startMongod();
  const bench = openBench(mongod, options);
  try {
    const setting = describeSetting(mongod.version);
    print(Object.values(setting).join('\n'));
    if (options.profile) return await profileRows(bench, options);

    const results = { ...(await measureRows(bench, options)), setting, rounds: options.rounds };
    print(describeTargets(results));
    if (options.quick)
      print('That was a quick run, on less data than the titles say. Its figures mean nothing.');
    if (options.write) {
      await writeFigures(results);
      print('Wrote docs/images/benchmark.svg and the figures in docs/performance.md.');
    }
    print(`Took ${Math.round((performance.now() - start) / 1000)} s.`);
  } finally {
    clearProgress();
    await bench.close();
    await mongod.stop();
  }
}
