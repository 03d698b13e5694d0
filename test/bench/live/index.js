// The time from a commit to its event, for many subscribers on one process with a small heap.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { launch } from '../launch.js';
import { table } from '../markdown.js';
import { progress } from '../progress.js';
import { mongoose } from '../stack.js';
import { subscribe } from './subscribers.js';

export const name = 'live';

const path = '/articles?include=author&page[size]=20';
const [perTenant, articlesEach, pauseMs] = [10, 50, 50];
const sizes = {
  full: { tenants: 100, writes: 400, rounds: 3, burst: 10_000 },
  quick: { tenants: 5, writes: 10, rounds: 1, burst: 200 },
};

const text = (number) => number.toLocaleString('en', { maximumSignificantDigits: 3 });

function percentiles(times) {
  const sorted = times.toSorted((one, other) => one - other);
  return [0.5, 0.99].map((share) => `${text(sorted[Math.ceil(share * sorted.length) - 1])} ms`);
}

/** Gives the id of each tenant's first article. */
async function seed(db, tenants) {
  const firsts = new Map();
  for (const tenant of tenants) {
    const people = Array.from({ length: 5 }, (_, index) => ({ tenant, name: `Person ${index}` }));
    await db.collection('people').insertMany(people);
    const articles = Array.from({ length: articlesEach }, (_, index) => ({
      tenant,
      title: `Article ${index}`,
      body: 'Some text. '.repeat(20),
      published: true,
      views: index,
      author: people[index % people.length]._id,
      tags: [],
    }));
    firsts.set(tenant, (await db.collection('articles').insertMany(articles)).insertedIds[0]);
  }
  return firsts;
}

async function measureOn(server, db, size) {
  const tenants = Array.from({ length: size.tenants }, (_, index) => `tenant-${index}`);
  const firsts = await seed(db, tenants);
  const articles = db.collection('articles');
  const ask = async (question) => JSON.parse((await server.fetch({ path: question })).text);
  const plain = (tenant) => ({ path, headers: { 'x-tenant': tenant } });
  async function timeGet(index) {
    const start = performance.now();
    await server.exchange(plain(tenants[index % tenants.length]));
    return performance.now() - start;
  }

  progress('live: plain GETs');
  const alone = [];
  for (let index = 0; index < 4 * size.writes; index += 1) alone.push(await timeGet(index));

  progress('live: subscribing');
  const [port, bytesBefore] = [await ask('/port'), await server.ask('liveBytes')];
  const all = [];
  try {
    for (const tenant of tenants)
      all.push(
        ...(await Promise.all(Array.from({ length: perTenant }, () => subscribe(port, path, tenant)))),
      );
    await Promise.all(all.map((each) => each.sees('Article 0')));
    const bytes = await server.ask('liveBytes');

    /** Gives the time to each subscriber's event, from when the write is sent, which is just before its commit. */
    let serial = 0;
    async function retitle(chosen) {
      const title = `Title ${(serial += 1)}.`;
      const seen = all.filter(({ tenant }) => chosen.includes(tenant)).map((each) => each.sees(title));
      const start = performance.now();
      await articles.updateMany(
        { _id: { $in: chosen.map((tenant) => firsts.get(tenant)) } },
        { $set: { title } },
      );
      return (await Promise.all(seen)).map((time) => time - start);
    }

    /** Runs `work` while another client sends one plain GET after another, with a pause between two. */
    async function row(title, work) {
      progress(`live: ${title}`);
      const [gets, readsBefore, start] = [[], await ask('/reads'), performance.now()];
      let isDone = false;
      const polling = (async () => {
        do gets.push(await timeGet(gets.length));
        while (await sleep(pauseMs).then(() => !isDone));
      })();
      const [times] = await Promise.all([work().finally(() => (isDone = true)), polling]);
      const reads = (await ask('/reads')) - readsBefore;
      const cost = `${text(reads)} in ${text((performance.now() - start) / 1000)} s`;
      return [title, ...percentiles(times), ...percentiles(gets), cost];
    }

    const lines = [
      ['No subscribers', '', '', ...percentiles(alone.slice(alone.length / 2)), ''],
      await row(`${size.writes} updates, each in one tenant`, async () => {
        const times = [];
        for (let index = 0; index < size.writes; index += 1) {
          times.push(...(await retitle([tenants[index % tenants.length]])));
          await sleep(pauseMs);
        }
        return times;
      }),
      await row(`An update in every tenant at once, ${size.rounds} times`, async () => {
        const times = [];
        for (let round = 0; round < size.rounds; round += 1) times.push(...(await retitle(tenants)));
        return times;
      }),
      await row(`The last of ${text(size.burst)} updates in one tenant`, async () => {
        const _id = firsts.get(tenants[0]);
        for (let views = 1; views < size.burst; views += 1)
          await articles.updateOne({ _id }, { $set: { views } });
        return retitle([tenants[0]]);
      }),
    ];

    for (const each of all) assert.equal(each.document(), (await server.fetch(plain(each.tenant))).text);
    const peak = await server.ask('peakResidentBytes');
    const heading = [
      'Work',
      'Commit to event, median',
      '99th percentile',
      'Plain GET meanwhile, median',
      '99th percentile',
      'Live reads run',
    ];
    return [
      `${text(all.length)} subscribers in ${size.tenants} tenants follow \`${path}\` on one process with a 256 MB heap. The writes go straight to MongoDB, and each is timed from when it is sent. The reads that were run include those of heartbeats.`,
      table([heading, ...lines]),
      `With all subscribed, the process held ${text(bytes / 2 ** 20)} MB after garbage collection, which is ${text((bytes - bytesBefore) / all.length / 1024)} kB more for each. Its resident memory peaked at ${text(peak / 2 ** 20)} MB. At the end, each subscriber's last document equalled a plain GET.`,
    ].join('\n\n');
  } finally {
    for (const each of all) each.leave();
  }
}

export async function measure(mongod, { quick }) {
  const client = new mongoose.mongo.MongoClient(mongod.uri);
  const db = client.db(name);
  const flags = ['--max-old-space-size=256', '--expose-gc'];
  const server = await launch('live-router', mongod.uri.replace('/?', `/${name}?`), { flags });
  try {
    return await measureOn(server, db, quick ? sizes.quick : sizes.full);
  } finally {
    await server.stop();
    await db.dropDatabase().finally(() => client.close());
  }
}
