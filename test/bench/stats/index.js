// Statistics in the application with rules, beside pipelines written by hand.
import assert from 'node:assert/strict';
import { launch } from '../launch.js';
import { table } from '../markdown.js';
import { print } from '../progress.js';
import { verdictOf, withSpread } from '../report.js';
import { mongoose } from '../stack.js';
import { median, ratioOf, timeRounds } from '../timing.js';
import { seedOrders } from './data.js';

export const name = 'stats';

const most = 1.2;
const rows = {
  'by-status': { query: 'groupBy=status&withStats[sum]=total', hand: '/status' },
  'by-month': { query: 'groupBy=placedAt:month&timeZone=Europe/Oslo&withStats[sum]=total', hand: '/month' },
  'by-customer': { query: 'groupBy=customer&withStats[sum]=total', hand: '/customer' },
  'decimal-sum': { query: 'groupBy=status&withStats[sum]=price', hand: '/decimal' },
  'by-array': { query: 'groupBy=labels', hand: '/labels' },
};

export const rowNames = Object.keys(rows);

async function measureRow(rowName, servers, options) {
  const { query, hand } = rows[rowName];
  const entrants = [`/orders?${query}&page[size]=0`, hand].map((path, side) => {
    const request = { path, headers: { authorization: 'Bearer reader' } };
    return {
      name: side ? 'hand' : 'router',
      running: servers[side],
      at: () => request,
      expected: {},
      sent: 0,
    };
  });
  // This also warms both up.
  const answers = [];
  for (const { running, at } of entrants) answers.push(JSON.parse((await running.fetch(at())).text));
  const only = (members) => Object.values(members)[0];
  const groups = answers[0].meta.groups.map(({ key, count, sum }) => [
    only(key),
    count,
    sum ? String(only(sum)) : null,
  ]);
  assert.deepEqual(groups, answers[1], query);

  const timed = { name: rowName, connections: 1, turnMs: 0, rounds: options.rounds ?? 5 };
  const rates = await timeRounds(timed, entrants, options);
  const ratio = ratioOf(rates.hand, rates.router);
  const time = (each) => `${(1000 / median(each)).toLocaleString('en', { maximumSignificantDigits: 3 })} ms`;
  return [
    `\`${query}\``,
    String(groups.length),
    time(rates.router),
    time(rates.hand),
    withSpread(ratio),
    `${most}, ${verdictOf(ratio.median <= most)}`,
  ];
}

/** Gives the setting that it replaced. */
async function useEngine(db, internalQueryFrameworkControl) {
  return (await db.admin().command({ setParameter: 1, internalQueryFrameworkControl })).was;
}

export async function measure(mongod, options, chosen) {
  const client = new mongoose.mongo.MongoClient(mongod.uri);
  const db = client.db(name);
  const [servers, lines] = [[], []];
  // MongoDB would run most of the pipelines by hand in its other engine, and the ratio would compare the two engines.
  const usualEngine = await useEngine(db, 'forceClassicEngine');
  try {
    await seedOrders(db, options.largeCount);
    for (const server of ['sales-router', 'sales-hand'])
      servers.push(await launch(server, mongod.uri.replace('/?', `/${name}?`)));
    for (const rowName of chosen) {
      lines.push(await measureRow(rowName, servers, options));
      print(`  [${name}] ${lines.at(-1).join(' | ')}`);
    }
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
    await useEngine(db, usualEngine);
    await db.dropDatabase();
    await client.close();
  }
  const legend = `Of ${options.largeCount.toLocaleString('en')} orders. The ratio is the router's time against that by hand: the median of ${options.rounds ?? 5} interleaved rounds, with the lowest and the highest in brackets.`;
  return `${legend}\n\n${table([['Work', 'Groups', 'This router', 'By hand', 'Ratio', 'At most'], ...lines])}`;
}
