import { expect } from 'chai';
import type { Response } from 'express';
import { useQuietWarnings } from '../batching/quiet-warnings.js';
import { recordCommands } from '../support/commands.js';
import { closeDatabase, modelsReady, openDatabase, useDatabase } from '../support/database.js';
import { as, closeAll, newsroomModels, serveNewsroom } from './newsroom.js';
import { soon, titles } from './subscribe.js';

describe('live reads under load', function () {
  this.timeout(180_000);
  const connection = useDatabase();
  useQuietWarnings();
  const models = newsroomModels(connection);
  const articles = () => models.Article.collection;
  afterEach(closeAll);

  it('hold one document for a client that never reads, give it the newest when it does, and close all the same', async () => {
    const responses: Response[] = [];
    const before = [(_req, res, next) => (responses.push(res), next())];
    const { open, watch, reads, router } = await serveNewsroom(models, { before });
    // The buffers of the operating system take the first few.
    const size = 4 * 2 ** 20;
    await articles().insertOne({ tenant: 'red', title: '0', body: 'x'.repeat(size) });
    const slow = await open('/articles', as('red/slow'), true);
    await open('/articles', as('red/stuck'), true);
    const quick = await watch('/articles?fields[articles]=title', as('red'));

    for (let count = 1; count <= 30; count += 1) {
      await articles().updateOne({}, { $set: { title: String(count) } });
      await quick.shows(titles, [String(count)]);
      expect(responses[0].writableLength).to.be.below(size * 1.01);
    }
    expect(reads.get('red/slow')).to.be.below(10);

    slow.response.resume();
    await soon(() => expect(slow.events.at(-1)?.data.includes('"title":"30"')).to.equal(true));
    await router.close();
    expect(responses[1].destroyed).to.equal(true);
  });

  const bursts = {
    'one command': (count: number) =>
      articles().insertMany(Array.from({ length: count }, () => ({ tenant: 'red' }))),
    'a command each': (count: number) =>
      Promise.all(
        Array.from({ length: 20 }, async () => {
          for (let sent = 0; sent < count / 20; sent += 1) await articles().insertOne({ tenant: 'red' });
        }),
      ),
  };
  for (const [name, burst] of Object.entries(bursts)) {
    it(`take a handful of reads for 10,000 writes in ${name}, and none in another tenant`, async () => {
      const { watch, reads } = await serveNewsroom(models, { router: { pagination: { count: 'exact' } } });
      const users = ['red/1', 'red/2', 'red/3'];
      const subscribers = await Promise.all(users.map((user) => watch('/articles', as(user))));
      const other = await watch('/articles', as('blue'));
      const start = performance.now();

      const { commands } = await recordCommands(connection, async () => {
        await burst(10_000);
        await Promise.all(subscribers.map((each) => each.shows(({ meta }) => meta.page.total, 10_000)));
      });

      // A stream that a busy server leaves silent is opened again, and then everybody reads.
      const reopened = commands.filter(({ body }) => body.pipeline?.[0]?.$changeStream).length;
      // On a slow machine the burst lasts longer, and it is shown every five seconds.
      const most = 8 + reopened + (performance.now() - start) / 5000;
      for (const user of users) expect(reads.get(user)).to.be.below(most);
      expect(reads.get('blue')).to.be.at.most(1 + reopened + other.heartbeats);
    });
  }

  it('run eight at a time, so that a plain request is answered while the others wait', async () => {
    let gate = Promise.resolve();
    let open;
    let [running, most] = [0, 0];
    const scope = async ({ req }) => {
      if (req.headers.accept !== 'text/event-stream') return {};
      most = Math.max(most, (running += 1));
      await gate;
      running -= 1;
      return {};
    };
    const { api, watch } = await serveNewsroom(models, { article: { scope } });
    const subscribers = await Promise.all(Array.from({ length: 100 }, () => watch('/articles', as('red'))));
    gate = new Promise((resolve) => (open = resolve));

    await api.post('/articles', { data: { type: 'articles', attributes: { title: 'One' } } }).expect(201);
    await soon(() => expect(running).to.equal(8));
    expect(titles((await api.get('/articles')).body)).to.deep.equal(['One']);
    open();

    await Promise.all(subscribers.map((each) => each.shows(titles, ['One'])));
    expect(most).to.equal(8);
  });

  it('let no change stream hold the only connection of a pool', async () => {
    const small = await openDatabase({ maxPoolSize: 1 });
    try {
      const own = newsroomModels(small);
      await modelsReady(small);
      const { watch, router } = await serveNewsroom(own);
      const { commands } = await recordCommands(small, async () => {
        const subscriber = await watch('/articles?include=comments', as('red'));
        const article = await own.Article.create({ tenant: 'red', title: 'One' });
        await subscriber.shows(titles, ['One']);
        await own.Comment.create({ tenant: 'red', article });
        await subscriber.shows(({ included }) => included.length, 1);
        await router.close();
      });

      const waits = commands.filter(({ name }) => name === 'getMore').map(({ body }) => body.maxTimeMS);
      expect([...new Set(waits)]).to.deep.equal([1]);
    } finally {
      await closeDatabase(small);
    }
  });
});
