import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';
import { namesOf, walk } from './lists.js';

const { Schema } = mongoose;
const { ObjectId } = Schema.Types;

describe('text search', () => {
  const bench = useWorkbench();
  let collections = 0;

  /** Each test has a collection of its own, since a collection takes one text index. */
  function schemaWith(index: object = { name: 'text', body: 'text' }, more = {}) {
    const fields = { name: String, body: String, tenant: String, price: Number, gone: Boolean };
    const shop = { type: ObjectId, ref: 'Shop' };
    return new Schema({ ...fields, shop, ...more }, { collection: `texts${collections++}` }).index(index);
  }

  async function seeded(schema = schemaWith(), options = {}, routerOptions = {}) {
    const shopSchema = new Schema({ name: String });
    shopSchema.virtual('things', { ref: 'Thing', localField: '_id', foreignField: 'shop' });
    const [north, south] = await bench
      .model('Shop', shopSchema)
      .insertMany([{ name: 'north' }, { name: 'south' }]);
    const scope = ({ req }) => (req.headers.role ? {} : { tenant: 'red' });
    const { api, model } = await bench.things(
      schema,
      { search: true, scope, ...options },
      { onError: () => {}, ...routerOptions },
    );
    await model.createIndexes();
    await model.collection.insertMany([
      {
        name: 'cup',
        body: 'a small cup for green tea and for milk',
        price: 3,
        tenant: 'red',
        shop: north._id,
      },
      { name: 'tea', body: 'black tea', price: 5, tenant: 'red', shop: north._id },
      { name: 'pot', body: 'brews tea', price: 9, tenant: 'red', shop: south._id, gone: true },
      { name: 'mug', body: 'for coffee', price: 3, tenant: 'red', shop: south._id },
      { name: 'other', body: 'tea tea tea', price: 1, tenant: 'RED', shop: south._id },
    ]);
    return { api, model, north, names: (query: string) => namesOf(api, `/things?${query}`) };
  }

  const setUps = {
    'a plain model': () => seeded(),
    'a model with a find hook': () => seeded(schemaWith().pre('find', () => {})),
    'a model whose hook is given documents': () => seeded(schemaWith().post('find', () => {})),
    'an index that starts with the tenant': () =>
      seeded(schemaWith({ tenant: 1, name: 'text', body: 'text' })),
    'a collation': () => seeded(schemaWith(), { collation: { locale: 'en', strength: 2 } }),
  };
  for (const [kind, setUp] of Object.entries(setUps)) {
    it(`finds, counts, pages and ranks within the scope, with ${kind}`, async () => {
      const { api, names, north } = await setUp();
      const { body } = await api.get('/things?filter[search]=tea&sort=-relevance&page[size]=1');

      expect(await names('filter[search]=TEAS')).to.equal('cup tea pot');
      expect(await names('filter[search]=tea&filter[price][lt]=9&sort=-price')).to.equal('tea cup');
      expect(await names('filter[search]=tea&sort=relevance')).to.equal('cup pot tea');
      expect(await names('filter[search]=tea&sort=shop.name,-relevance')).to.equal('tea cup pot');
      expect(await names('filter[search]=tea&filter[shop.name]=north&sort=-relevance')).to.equal('tea cup');
      expect(await names('filter[search]=tea&filter[or][0][price]=3&filter[or][1][name]=pot')).to.equal(
        'cup pot',
      );
      expect(body.meta.page.total).to.equal(3);
      expect((await walk(api, body.links.first)).names).to.equal('tea pot cup');
      expect((await walk(api, '/things?filter[search]=tea&page[after]=&page[size]=2')).names).to.equal(
        'cup tea pot',
      );

      const shaped = 'include=things&includeFilter[things][search]=tea&includeSort[things]=-relevance';
      expect(await namesOf(api, '/shops?filter[things.search]=coffee')).to.equal('south');
      expect(await namesOf(api, `/shops/${north.id}/things?filter[search]=tea&sort=-relevance`)).to.equal(
        'tea cup',
      );
      expect(
        await namesOf(api, `/shops?${shaped}&includePage[things][size]=1&withCount=things`, 'included'),
      ).to.equal('tea pot');
    });
  }

  it('leaves out what a find hook hides, from a ranked page and from its total', async () => {
    const { api } = await seeded(
      schemaWith().pre('find', function () {
        this.where({ gone: { $ne: true } });
      }),
    );

    const { body } = await api.get('/things?filter[search]=tea&sort=-relevance');

    expect(body.data.map(({ attributes }) => attributes.name)).to.deep.equal(['tea', 'cup']);
    expect(body.meta.page.total).to.equal(2);
  });

  it('takes phrases and excluded words, and all else as text', async () => {
    const { names } = await seeded();

    expect(await names('filter[search]="green tea"')).to.equal('cup');
    expect(await names('filter[search]=tea -black')).to.equal('cup pot');
    expect(await names('filter[search]={"$search":1,"$language":"none"}')).to.equal('');
    expect(await names('filter[search]=$coffee')).to.equal('mug');
  });

  it('names the parameter and the cause of each mistake', async () => {
    const { api } = await seeded();

    for (const [query, parameter, hint] of [
      ['filter[search]=%20', 'filter[search]', 'at least one word'],
      [`filter[search]=${'a'.repeat(257)}`, 'filter[search]', 'regexpLength'],
      ['filter[search]=a&filter[search]=b', 'filter[search]', 'one value'],
      ['filter[search][$language]=none', 'filter[search][$language]', 'no filter operator'],
      ['filter[search][ne]=a', 'filter[search][ne]', 'no operator'],
      ['filter[not][search]=a', 'filter[not][search]', 'outside its or and not'],
      ['filter[or][0][search]=a&filter[or][1][price]=1', 'filter[or][0][search]', 'outside its or and not'],
      ['filter[search]=a&filter[and][0][search]=b', 'filter[and][0][search]', 'one search'],
      ['sort=-relevance', 'sort', 'needs filter[search]'],
      ['filter[search]=a&sort=-relevance&page[after]=', 'sort', 'Use page[number]'],
    ])
      expect(expectError(await api.get(`/things?${query}`), 400, { parameter }).detail).to.include(hint);
  });

  it('has the same limits when a named filter gives it', async () => {
    const where = (words) => ({ gone: { $ne: true }, $and: [{ $text: { $search: words } }] });
    const { api, names } = await seeded(schemaWith(), { filters: { about: { type: String, where } } });

    expect(await names('filter[about]=tea&filter[price]=3')).to.equal('cup');
    for (const [query, parameter] of [
      ['filter[not][about]=a', 'filter[not][about]'],
      ['filter[or][0][about]=a&filter[or][1][price]=1', 'filter[or][0][about]'],
      ['filter[search]=a&filter[about]=b', 'filter[about]'],
    ])
      expect(expectError(await api.get(`/things?${query}`), 400, { parameter }).detail).to.include(
        'one search',
      );
  });

  it('cannot be the default order', () => {
    const things = resource(bench.model('Thing', schemaWith()), { search: true, defaultSort: '-relevance' });

    expect(() => jsonapi([things])).to.throw(TypeError, `"-relevance" depends on a request's filter`);
  });

  it('is refused for a caller whose filter lacks the first key of the index', async () => {
    const { api } = await seeded(schemaWith({ tenant: 1, body: 'text' }));
    const role = { role: 'admin' };

    expectError(await api.get('/things?filter[search]=tea').set(role), 400, { parameter: 'filter[search]' });
    expect(await namesOf(api, '/things?filter[search]=tea&filter[tenant]=RED', 'data', role)).to.equal(
      'other',
    );
  });

  describe('over a value that is not shown', () => {
    const isAdmin = ({ req }) => req.headers.role === 'admin';
    const refuses = async (api) => {
      const { detail } = expectError(await api.get('/things?filter[search]=tea'), 400, {
        parameter: 'filter[search]',
      });
      expect(detail).to.not.include('body');
    };

    for (const [kind, body] of Object.entries({
      readable: { readable: isAdmin },
      readableWhere: { readableWhere: (context) => (isAdmin(context) ? {} : { name: 'cup' }) },
    })) {
      it(`is only for callers who pass ${kind}`, async () => {
        const { api } = await seeded(schemaWith(), { fields: { body } });

        await refuses(api);
        expect(await namesOf(api, '/things?filter[search]=coffee', 'data', { role: 'admin' })).to.equal(
          'mug',
        );
      });
    }

    it('is refused for a hidden path, also one that only the weights name', async () => {
      const schema = new Schema({ name: String, tenant: String, body: { type: String, select: false } });
      schema.set('collection', 'weighted').index({ name: 'text' }, { weights: { body: 2 } });

      await refuses((await seeded(schema)).api);
    });

    it('is refused for a path that a subtype hides', async () => {
      const Thing = bench.model('Thing', schemaWith());
      const Secret = Thing.discriminator('Secret', new Schema({}));
      const models = [
        resource(Thing, { search: true }),
        resource(Secret, { fields: { body: { hidden: true } } }),
      ];

      await refuses(await bench.serve(models));
    });

    it('is refused for a masked path, unless the allow-list names it', async () => {
      const masking = () =>
        schemaWith(undefined, { body: { type: String, get: (text) => text?.slice(0, 2) } }).set('toJSON', {
          getters: true,
        });

      await refuses((await seeded(masking())).api);
      await bench.reset();
      const { names } = await seeded(masking(), { query: { filter: ['body'] } });
      expect(await names('filter[search]=coffee')).to.equal('mug');
    });

    it('needs each path with text under a wildcard', async () => {
      const wildcard = (more = {}) => schemaWith({ '$**': 'text' }, more);

      expect(await (await seeded(wildcard())).names('filter[search]=coffee')).to.equal('mug');
      for (const more of [
        { notes: [{ by: { type: String, select: false } }] },
        { notes: { type: Map, of: String, select: false } },
      ]) {
        await bench.reset();
        await refuses((await seeded(wildcard(more))).api);
      }
    });
  });

  it('answers 501 while the collection has no text index, or an older one', async () => {
    const { api, model } = await seeded(schemaWith({ name: 'text' }));
    await model.collection.dropIndexes();
    const withNone = await api.get('/things?filter[search]=tea');
    await model.collection.createIndex({ name: 'text', body: 'text' });
    const withOlder = await api.get('/things?filter[search]=brews');
    await model.syncIndexes();

    for (const response of [withNone, withOlder]) expectError(response, 501, { code: 'not_supported' });
    expect(await namesOf(api, '/things?filter[search]=tea')).to.equal('tea');
  });

  it('answers 501 for a collection that does not exist yet', async () => {
    const { api } = await bench.things(schemaWith(), { search: true }, { onError: () => {} });

    expectError(await api.get('/things?filter[search]=tea&sort=-relevance'), 501, { code: 'not_supported' });
  });

  it('serves a subtype by the index of its base', async () => {
    const Thing = bench.model('Thing', schemaWith());
    const Pot = Thing.discriminator('Pot', new Schema({}));
    await Thing.createIndexes();
    await Promise.all([Thing.create({ name: 'tea' }), Pot.create({ name: 'tea pot' })]);
    const api = await bench.serve([resource(Thing, { search: true }), Pot]);

    expect(await namesOf(api, '/pots?filter[search]=tea&sort=-relevance')).to.equal('tea pot');
  });

  it('leaves a field named search alone on a type without the option', async () => {
    const { names, model } = await seeded(schemaWith(undefined, { search: String }), { search: false });
    await model.create({ name: 'saved', search: 'tea', tenant: 'red' });

    expect(await names('filter[search]=tea')).to.equal('saved');
  });

  for (const [schemaOf, strict, message] of [
    [() => schemaWith({ name: 1 }), false, 'no text index'],
    [() => schemaWith(undefined, { search: String }), false, 'needs the name "search"'],
    [() => schemaWith({ '$**': 'text' }), true, 'is a wildcard'],
  ] as const) {
    it(`throws at start-up: ${message}`, () => {
      const models = [resource(bench.model('Thing', schemaOf()), { search: true, scope: () => ({}) })];

      expect(() => jsonapi(models, { strict })).to.throw(TypeError, message);
    });
  }
});
