// Filters, sorts and includes through relationships, beside queries written by hand.
import assert from 'node:assert/strict';
import { launch } from '../launch.js';
import { table } from '../markdown.js';
import { print } from '../progress.js';
import { verdictOf, withSpread } from '../report.js';
import { mongoose } from '../stack.js';
import { median, ratioOf, timeRounds, warmUp } from '../timing.js';
import { seedArticles, seedComments } from './data.js';

export const name = 'relationships';

const filterRow = (title, type, filter, hand) => ({
  title: `${title}: \`${filter}\``,
  router: `/${type}?${filter}`,
  hand: hand.map((way) => `/${type}/${way}?${filter.replace(/^.*\.(\w+)\]/, '$1')}`),
  most: 2,
});

// A way by hand that reads a whole collection for each request is left out where another does not.
const listRows = [
  filterRow('Most match', 'writers', 'filter[articles.status]=published', ['walk']),
  filterRow('Few match', 'writers', 'filter[articles.status]=flagged', ['ids']),
  filterRow('Most match', 'articles', 'filter[writer.standing]=active', ['walk', 'join']),
  filterRow('Few match', 'articles', 'filter[writer.standing]=featured', ['ids']),
  {
    title: '`sort=writer.name`',
    router: '/articles?sort=writer.name',
    hand: ['/articles/sorted'],
    most: 1.3,
    slow: true,
  },
];

const newestRow = {
  title: 'The newest 3 of 1,000 comments for 100 posts, against `populate`',
  router:
    '/posts?page[size]=100&include=comments&includeSort[comments]=-createdAt&includePage[comments][size]=3',
  hand: ['/posts/populated'],
  most: 0.2,
};

const dataSets = {
  'join-100k': { rows: listRows, size: ({ largeCount }) => largeCount / 10, seed: seedArticles },
  'join-1m': { rows: listRows, size: ({ largeCount }) => largeCount, seed: seedArticles },
  'newest-3': { rows: [newestRow], size: ({ quick }) => (quick ? 20 : 1000), seed: seedComments },
};

export const rowNames = Object.keys(dataSets);

async function idsFrom({ running, at }) {
  const { data, included = [] } = JSON.parse((await running.fetch(at())).text);
  return [data.map(({ id }) => id), included.map(({ id }) => id)];
}

async function measureRow(row, [router, hand], options) {
  const entrant = (running, path) => {
    const request = { path, headers: { 'x-tenant': 'red' } };
    return { name: path, running, at: () => request, expected: {}, sent: 0 };
  };
  const entrants = [entrant(router, row.router), ...row.hand.map((path) => entrant(hand, path))];
  const ids = await idsFrom(entrants[0]);
  assert.ok(ids[0].length >= 20, `${row.router} gives a short page.`);
  for (const other of entrants.slice(1)) assert.deepEqual(await idsFrom(other), ids, other.name);

  const pace = row.slow
    ? { rounds: 3, turnMs: 0, warmUpRounds: 0 }
    : { rounds: 7, turnMs: 150, turns: 2, warmUpRounds: 6 };
  const timed = { ...pace, name: row.router, connections: 1, rounds: options.rounds ?? pace.rounds };
  await warmUp(timed, entrants, options);
  const { [row.router]: ours, ...others } = await timeRounds(timed, entrants, options);
  const [best] = Object.values(others).toSorted((one, other) => median(other) - median(one));
  const ratio = ratioOf(best, ours);
  const time = (rates) =>
    `${(1000 / median(rates)).toLocaleString('en', { maximumSignificantDigits: 3 })} ms`;
  return [time(ours), time(best), withSpread(ratio), `${row.most}, ${verdictOf(ratio.median <= row.most)}`];
}

async function measureDataSet(client, uri, dataSet, options) {
  const { rows, size, seed } = dataSets[dataSet];
  const db = client.db(dataSet);
  await seed(db, size(options));
  const count = await db.collection(seed === seedArticles ? 'articles' : 'comments').estimatedDocumentCount();
  const servers = await Promise.all(
    ['press-router', 'press-hand'].map((each) => launch(each, uri.replace('/?', `/${dataSet}?`))),
  );
  try {
    const lines = [];
    for (const row of rows) {
      lines.push([row.title, count.toLocaleString('en'), ...(await measureRow(row, servers, options))]);
      print(`  [${dataSet}] ${lines.at(-1).join(' | ')}`);
    }
    return lines;
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
    await db.dropDatabase();
  }
}

export async function measure(mongod, options, chosen) {
  const client = new mongoose.mongo.MongoClient(mongod.uri);
  const lines = [];
  try {
    for (const dataSet of chosen) lines.push(...(await measureDataSet(client, mongod.uri, dataSet, options)));
  } finally {
    await client.close();
  }
  const legend = `The ratio is the router's time against that by hand: the median of ${options.rounds ?? '7 interleaved rounds, or of 3 for the sort'}${options.rounds ? ' interleaved rounds' : ''}, with the lowest and the highest in brackets.`;
  return `${legend}\n\n${table([['Work', 'Documents', 'This router', 'By hand', 'Ratio', 'At most'], ...lines])}`;
}
