import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useWorkbench } from '../models/workbench.js';
import { closeDatabase, openDatabase } from '../support/database.js';
import { as, closeAll, newsroomModels, serveLive, serveNewsroom } from './newsroom.js';
import { titles } from './subscribe.js';

const { Schema } = mongoose;
const live = (model, scope?) => resource(model, { live: true, ...(scope && { scope: () => scope }) });

describe('a live read follows each collection that it reads', () => {
  const { connection, model } = useWorkbench();
  afterEach(closeAll);

  it('through an include, a count, checked linkage, a filter, a sort and a related route', async () => {
    const models = newsroomModels(connection);
    const { Article, Person, Comment } = models;
    const { watch } = await serveNewsroom(models);
    const [ann, bob] = await Person.create(['Ann', 'Bob'].map((name) => ({ tenant: 'red', name })));
    const [first] = await Article.insertMany([
      { tenant: 'red', title: 'By Ann', author: ann._id },
      { tenant: 'red', title: 'By Bob', author: bob._id },
    ]);
    const [included, counted, linked, filtered, sorted, related] = await Promise.all(
      [
        `/${first.id}?include=author`,
        `/${first.id}?withCount=comments`,
        `/${first.id}`,
        '?filter[author.name]=Zoe&fields[articles]=title',
        '?sort=author.name&fields[articles]=title',
        `/${first.id}/comments`,
      ].map((rest) => watch(`/articles${rest}`, as('red'))),
    );

    await Person.updateOne({ name: 'Ann' }, { name: 'Zoe' });
    await Comment.create({ tenant: 'red', article: first._id, text: 'Good' });
    await included.shows((document) => document.included[0].attributes.name, 'Zoe');
    await filtered.shows(titles, ['By Ann']);
    await sorted.shows(titles, ['By Bob', 'By Ann']);
    await counted.shows(({ data }) => data.relationships.comments.meta.count, 1);
    await related.shows(({ data }) => data.length, 1);

    await Person.updateOne({ name: 'Zoe' }, { tenant: 'blue' });
    await linked.shows(({ data }) => data.relationships.author.data, null);
  });

  it('also one that it reads only after a change, on another client and in another database', async () => {
    const far = await openDatabase();
    try {
      const Writer = far.model('Writer', new Schema({ name: String }));
      const Book = model('Book', { writer: { type: Schema.Types.ObjectId, ref: Writer } });
      const { watch, router } = await serveLive(jsonapi([live(Book), Writer]));
      const names = ({ included }) => included.map(({ attributes }) => attributes.name);
      const subscriber = await watch('/books?include=writer');

      await Book.create({ writer: (await Writer.create({ name: 'Ann' }))._id });
      await subscriber.shows(names, ['Ann']);
      await Writer.updateOne({}, { name: 'Bob' });
      await subscriber.shows(names, ['Bob']);
      await router.close();
    } finally {
      await closeDatabase(far);
    }
  });

  it('behind a view of a view that joins another collection, whatever the scope says of the stored documents', async () => {
    const [orders, shops] = ['orders', 'shops'].map((name) => connection.collection(name));
    await connection.db.createCollection('joined', {
      viewOn: 'orders',
      pipeline: [{ $lookup: { from: 'shops', localField: 'shop', foreignField: 'code', as: 'shops' } }],
    });
    await connection.db.createCollection('reports', {
      viewOn: 'joined',
      pipeline: [{ $project: { tenant: 'red', title: { $ifNull: [{ $first: '$shops.name' }, 'none'] } } }],
    });
    const Report = model('Report', { tenant: String, title: String });
    const { watch } = await serveLive(jsonapi([live(Report, { tenant: 'red' })]));
    const subscriber = await watch('/reports');

    await orders.insertOne({ shop: 1 });
    await subscriber.shows(titles, ['none']);
    await shops.insertOne({ code: 1, name: 'Corner' });
    await subscriber.shows(titles, ['Corner']);
  });

  it('for a base and a subtype, when a document changes its type', async () => {
    const Item = model('Item', { title: String, tenant: String });
    const Tool = Item.discriminator('Tool', new Schema({ size: Number }));
    const { watch } = await serveLive(jsonapi([live(Item, { tenant: 'red' }), live(Tool, { size: 1 })]));
    const [items, tools] = await Promise.all([watch('/items'), watch('/tools')]);

    await Item.create({ title: 'Saw', tenant: 'red' });
    await items.shows(titles, ['Saw']);
    await Item.collection.updateOne({}, { $set: { __t: 'Tool' } });
    await items.shows(titles, []);
    await Item.collection.updateOne({}, { $set: { size: 1 } });
    await Promise.all([items, tools].map((each) => each.shows(titles, ['Saw'])));
  });

  it("where the collation of a schema, a collection or a hook widens the scope to another tenant's spelling", async () => {
    const collation = { locale: 'en', strength: 2 };
    const paths = { title: String, tenant: String };
    await connection.db.createCollection('stores', { collation });
    const hooked = new Schema(paths).pre('find', function () {
      this.collation(collation);
    });
    const all = [
      model('Plan', new Schema(paths, { collation })),
      model('Store', paths),
      model('Hook', hooked),
    ];
    const { watch } = await serveLive(jsonapi(all.map((each) => live(each, { tenant: 'red' }))));

    for (const each of all) {
      const subscriber = await watch(`/${each.collection.name}`);
      await each.create({ title: 'Loud', tenant: 'RED' });
      await subscriber.shows(titles, ['Loud']);
    }
  });

  it('and is refused with 501 for a time series, which has no change stream', async () => {
    await connection.db.createCollection('samples', { timeseries: { timeField: 'at' } });
    const { open } = await serveLive(
      jsonapi([live(model('Sample', { at: Date }))], { onError: () => undefined }),
    );
    const refused = await open('/samples');

    expect(refused.status).to.equal(501);
    expect((await refused.error()).detail).to.include('time series');
  });
});
