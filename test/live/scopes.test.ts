import { expect } from 'chai';
import { useWorkbench } from '../models/workbench.js';
import { as, closeAll, newsroomModels, serveNewsroom, type Setup } from './newsroom.js';
import { soon, titles } from './subscribe.js';

describe("a change outside a subscriber's scope", () => {
  const { connection } = useWorkbench();
  afterEach(closeAll);
  afterEach(() => connection.db.dropCollection('articles'));

  /** `readsFor` makes a change that blue has to read for, and gives how many reads it has cost red. */
  async function watchBoth(setup?: Setup, preImages = false) {
    await connection.db.createCollection('articles', {
      changeStreamPreAndPostImages: { enabled: preImages },
    });
    const models = newsroomModels(connection);
    const { api, watch, reads } = await serveNewsroom(models, setup);
    const author = await models.Person.create({ tenant: 'red', name: 'Ann' });
    await models.Article.create({ tenant: 'red', title: 'Red', published: true, author });
    const [red, blue] = [
      await watch('/articles?include=author', as('red')),
      await watch('/articles', as('blue')),
    ];
    // The stream of people opened after red's first read, which costs a second.
    await soon(() => expect(reads.get('red')).to.be.above(1));
    const readsFor = async (change: () => PromiseLike<unknown>) => {
      const before = new Map(reads);
      await change();
      await soon(() => expect(reads.get('blue')).to.be.above(before.get('blue')));
      await api.get('/articles').set(as('red'));
      return reads.get('red') - before.get('red');
    };
    return { ...models, articles: models.Article.collection, red, blue, readsFor };
  }

  const blue = { tenant: 'blue' };

  it('costs no read for an insert or an update, and one where the event cannot tell', async () => {
    const { articles, Person, readsFor } = await watchBoth();

    expect(
      await readsFor(() => Person.create(blue).then(() => articles.insertOne({ ...blue, title: 'a' }))),
    ).to.equal(0);
    expect(await readsFor(() => articles.updateOne(blue, { $set: { body: 'x'.repeat(100_000) } }))).to.equal(
      0,
    );
    expect(await readsFor(() => articles.updateOne(blue, { $unset: { title: 1 } }))).to.equal(0);
    expect(await readsFor(() => articles.replaceOne(blue, { ...blue, title: 'b' }))).to.equal(1);
    expect(await readsFor(() => articles.deleteOne(blue))).to.equal(1);
  });

  it('costs none for a replace, a move or a delete either, with pre-images', async () => {
    const { articles, readsFor, red } = await watchBoth({}, true);

    expect(await readsFor(() => articles.insertMany([{ ...blue }, { ...blue }]))).to.equal(0);
    expect(await readsFor(() => articles.replaceOne(blue, { ...blue, title: 'b' }))).to.equal(0);
    expect(await readsFor(() => articles.updateOne(blue, { $set: { tenant: 'green' } }))).to.equal(0);
    expect(await readsFor(() => articles.deleteOne(blue))).to.equal(0);
    await articles.deleteOne({ tenant: 'red' });
    await red.shows(titles, []);
  });

  const scope = ({ req }) => ({
    $or: [{ published: true }, { body: 'open' }],
    tenant: req.headers['x-user'],
  });

  it("costs none when it changes another path of the scope in another tenant's document", async () => {
    const { articles, readsFor } = await watchBoth({ article: { scope }, router: { strict: true } });

    expect(await readsFor(() => articles.insertOne({ ...blue, published: true }))).to.equal(0);
    expect(await readsFor(() => articles.updateOne(blue, { $set: { published: false } }))).to.equal(0);
  });

  for (const preImages of [false, true]) {
    it(`is not assumed from a look-up that shows a later change, ${preImages ? 'with' : 'without'} pre-images`, async () => {
      const { articles, red } = await watchBoth({ article: { scope } }, preImages);
      const changes = [{ published: false }, { tenant: 'green' }];

      for (const order of [changes, changes.toReversed()]) {
        // In a transaction, both events are looked up after the second change.
        await connection.transaction(async (session) => {
          for (const $set of order) await articles.updateOne({}, { $set }, { session });
        });
        await red.shows(titles, []);
        await articles.updateOne({}, { $set: { published: true, tenant: 'red' } });
        await red.shows(titles, ['Red']);
      }
    });
  }

  it('is not assumed where the stored value is too long for the event', async () => {
    const { articles, red } = await watchBoth();
    const tenant = [...Array.from({ length: 1000 }, (_, index) => `tenant${index}`), 'red'];

    await articles.insertOne({ tenant, title: 'Shared' });
    await red.shows(titles, ['Red', 'Shared']);
  });
});
