import { expect } from 'chai';
import mongoose, { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { newId, useWorkbench } from '../models/workbench.js';
import { recordCommands } from '../support/commands.js';
import { expectError } from '../support/expect-error.js';

const { Decimal128 } = mongoose.Types;
const to = (ref: string) => ({ type: Schema.Types.ObjectId, ref });
const scope = () => ({ tenant: 'red' });

describe('statistics', () => {
  const bench = useWorkbench();

  /** Serves `things` with each path in `stats`, and stores these documents. */
  async function serve(schema, stats, documents: object[], options = {}, routerOptions = {}) {
    const things = await bench.things(schema, { stats, ...options }, routerOptions);
    if (documents.length) await things.model.collection.insertMany(documents);
    const get = (query: string) => things.api.get(`/things?${query}`);
    const meta = async (query: string) => {
      const response = await get(query);
      expect(response.status, response.text).to.equal(200);
      return response.body.meta;
    };
    return { ...things, get, meta };
  }

  const orders = (options = {}, routerOptions = {}) =>
    serve(
      {
        tenant: String,
        status: String,
        total: Number,
        at: Date,
        note: String,
        secret: { type: Number, select: false },
      },
      { values: ['total', 'at'], groups: ['status', 'at', 'total'] },
      [
        { tenant: 'red', status: 'sent', total: 10, at: new Date('2024-03-30T23:30Z') },
        { tenant: 'red', status: 'sent', total: 2, at: new Date('2024-03-31T21:59Z') },
        { tenant: 'red', status: 'new', total: 9, at: new Date('2024-03-31T22:00Z') },
        { tenant: 'red' },
        { tenant: 'blue', status: 'lost', total: 1000, at: new Date(0) },
      ],
      { scope, ...options },
      routerOptions,
    );

  describe('of a list', () => {
    it('cover all its pages within the scope, with groups in key order and facets by count', async () => {
      const { get } = await orders();

      const { body } = await get(
        'withStats[sum]=total&withStats[avg]=total&groupBy=status&withFacets=status,total&page[size]=1',
      );

      expect(body.data).to.have.length(1);
      expect(body.links.last).to.include('page%5Bnumber%5D=4');
      expect(body.meta).to.deep.equal({
        page: { total: 4 },
        stats: { count: 4, sum: { total: 21 }, avg: { total: 7 } },
        groups: [
          { key: { status: null }, count: 1, sum: { total: 0 }, avg: { total: null } },
          { key: { status: 'new' }, count: 1, sum: { total: 9 }, avg: { total: 9 } },
          { key: { status: 'sent' }, count: 2, sum: { total: 12 }, avg: { total: 6 } },
        ],
        facets: {
          status: [
            { value: 'sent', count: 2 },
            { value: null, count: 1 },
            { value: 'new', count: 1 },
          ],
          total: [null, 2, 9, 10].map((value) => ({ value, count: 1 })),
        },
      });
    });

    it('take one command and give no page links at page[size]=0, in each style of page', async () => {
      const { get, meta } = await orders({}, { dialect: 'json-api-nestjs' });
      expect(await meta('groupBy=status&page[size]=0')).to.include({
        totalItems: 4,
        pageNumber: 1,
        pageSize: 0,
      });

      for (const page of ['page[size]=0', 'page[limit]=0', 'page[size]=0&page[after]=']) {
        const { result, commands } = await recordCommands(bench.connection, () =>
          get(`withStats[max]=at&groupBy=status&${page}`),
        );

        expect(result.body.data).to.deep.equal([]);
        expect(result.body.links).to.have.all.keys('self');
        expect(result.body.meta.stats).to.deep.equal({ count: 4, max: { at: '2024-03-31T22:00:00.000Z' } });
        expect(commands.map(({ name }) => name)).to.deep.equal(['aggregate']);
        expect(commands[0].body.pipeline[0]).to.deep.equal({ $match: { tenant: 'red' } });
      }
    });

    it('are zero, null and empty for no matches', async () => {
      const { meta } = await orders({}, { pagination: { count: false } });

      expect(
        await meta(
          'filter[status]=lost&withStats[sum]=total&withStats[min]=total&groupBy=at:day&withFacets=status',
        ),
      ).to.deep.equal({
        stats: { count: 0, sum: { total: 0 }, min: { total: null } },
        groups: [],
        facets: { status: [] },
      });
    });

    it('group dates by the start of their unit in the time zone, through a day of 23 hours', async () => {
      const { meta } = await orders();
      const groups = async (query: string) =>
        (await meta(`filter[at][exists]=true&${query}`)).groups.map(({ key, count }) => `${key.at} ${count}`);

      expect(await groups('groupBy=at:day')).to.deep.equal([
        '2024-03-30T00:00:00.000Z 1',
        '2024-03-31T00:00:00.000Z 2',
      ]);
      expect(await groups('groupBy=at:day&timeZone=europe/oslo')).to.deep.equal([
        '2024-03-30T23:00:00.000Z 2',
        '2024-03-31T22:00:00.000Z 1',
      ]);
      expect(await groups('groupBy=at:week&timeZone=Europe/Oslo')).to.deep.equal([
        '2024-03-24T23:00:00.000Z 2',
        '2024-03-31T22:00:00.000Z 1',
      ]);
    });

    it('put a date that no response can show under null', async () => {
      const { model, meta } = await serve({ at: Date }, { values: ['at'], groups: ['at'] }, [
        { at: new Date(0) },
        {},
      ]);
      const last = mongoose.mongo.Long.MAX_VALUE;
      await model.collection.updateOne({ at: null }, [{ $set: { at: { $toDate: last } } }]);

      const { stats, groups } = await meta('withStats[max]=at&groupBy=at:week&page[size]=0');

      expect(stats.max.at).to.equal('1970-01-01T00:00:00.000Z');
      expect(groups.map(({ key }) => key.at)).to.deep.equal([null, '1969-12-29T00:00:00.000Z']);
    });

    it('add decimals and 64-bit numbers exactly, also where MongoDB would round or overflow', async () => {
      const prices = { cents: ['0.10', '0.20', '0.70'], wide: ['1E+33', '0.001', '-1E+33'] };
      const { meta } = await serve(
        { kind: String, price: Schema.Types.Decimal128, points: BigInt },
        { values: ['price', 'points'] },
        Object.entries(prices).flatMap(([kind, texts]) =>
          texts.map((text) => ({ kind, price: Decimal128.fromString(text), points: 2n ** 63n - 1n })),
        ),
      );

      expect(
        (await meta('filter[kind]=cents&withStats[sum]=price,points&withStats[avg]=price,points')).stats,
      ).to.deep.equal({
        count: 3,
        sum: { price: '1.00', points: '27670116110564327421' },
        avg: { price: `0.${'3'.repeat(34)}`, points: '9223372036854775807' },
      });
      expect((await meta('filter[kind]=wide&withStats[sum]=price')).stats.sum).to.deep.equal({
        price: '0.001',
      });
    });

    it('keep texts apart that a collation takes as equal, and order them by it', async () => {
      const schema = new Schema({ name: String }, { collation: { locale: 'en', strength: 2 } });
      const { meta } = await serve(
        schema,
        { groups: ['name'] },
        ['b', 'C', 'a', 'B', 'b'].map((name) => ({ name })),
      );

      const { groups } = await meta('filter[name][ne]=c&groupBy=name');

      expect(groups.map(({ key, count }) => key.name + count)).to.deep.equal(['a1', 'B1', 'b2']);
    });

    it('use public names', async () => {
      const options = { fields: { amount_due: { name: 'due' } } };
      const { meta } = await serve(
        { amount_due: Number },
        { values: ['due'], groups: ['due'] },
        [{ amount_due: '4' }],
        options,
      );

      expect((await meta('withStats[sum]=due&groupBy=due')).groups).to.deep.equal([
        { key: { due: 4 }, count: 1, sum: { due: 4 } },
      ]);
    });

    it('work under a scope with $text or $near, which only some stages take', async () => {
      const schema = new Schema({ text: String, place: [Number] })
        .index({ text: 'text' })
        .index({ place: '2d' });
      let filter: object;
      const documents = [
        { text: 'tea', place: [0, 0] },
        { text: 'green tea', place: [9, 9] },
        { text: 'milk', place: [8, 8] },
      ];
      const { model, meta } = await serve(schema, { groups: ['text'] }, documents, { scope: () => filter });
      await model.createIndexes();
      const texts = async () => (await meta('withFacets=text')).facets.text.map(({ value }) => value);

      filter = { $text: { $search: 'tea' } };
      expect(await texts()).to.deep.equal(['green tea', 'tea']);
      filter = { place: { $near: [9, 9], $maxDistance: 3 } };
      expect(await texts()).to.deep.equal(['green tea', 'milk']);
    });
  });

  describe('under hooks', () => {
    it('count what a before hook lets through, and nothing of a path that it deselects', async () => {
      const before = ({ query }) => query.where({ status: 'sent' }).select('-total');
      const { meta, list } = await orders({ hooks: { before } });

      expect((await list()).map(({ attributes }) => attributes.total)).to.deep.equal([null, null]);
      expect((await meta('withStats[max]=total')).stats).to.deep.equal({ count: 2, max: { total: null } });
    });

    it('count what an after hook leaves to be shown, in batches', async () => {
      const sizes: number[] = [];
      const after = ({ documents }) => {
        sizes.push(documents.length);
        for (const each of documents) if (each.total >= 1000) each.total = undefined;
      };
      const documents = Array.from({ length: 1100 }, (_, total) => ({ total }));
      const { meta } = await serve({ total: Number }, { values: ['total'] }, documents, { hooks: { after } });

      expect((await meta('withStats[max]=total&page[size]=0')).stats).to.deep.equal({
        count: 1100,
        max: { total: 999 },
      });
      expect(sizes).to.deep.equal([500, 500, 100]);
    });

    it('leave out what a post hook of find drops', async () => {
      const schema = new Schema({ total: Number }).post('find', (found) => {
        found.splice(0, Infinity, ...found.filter(({ total }) => total < 3));
      });
      const { meta } = await serve(schema, { values: ['total'] }, [{ total: 1 }, { total: 2 }, { total: 3 }]);

      expect((await meta('withStats[sum]=total')).stats).to.deep.equal({ count: 2, sum: { total: 3 } });
    });
  });

  describe('by a relationship', () => {
    async function shop(hiddenCount: number, routerOptions = {}) {
      const Person = bench.model('Person', { tenant: String, name: String, picks: [to('Order')] });
      const Order = bench.model('Order', { buyer: to('Person'), watchers: [to('Person')] });
      const own = newId();
      const hidden = Array.from({ length: hiddenCount }, newId);
      const { insertedIds } = await Order.collection.insertMany([
        { buyer: own, watchers: [own, own, hidden[0]] },
        { buyer: String(own).toUpperCase(), watchers: [String(own)] },
        ...hidden.map((id) => ({ buyer: id, watchers: [id, hidden[0]] })),
      ]);
      await Person.collection.insertMany([
        { _id: own, tenant: 'red', name: 'Ann', picks: [insertedIds[0], insertedIds[2]] },
        ...hidden.map((_id) => ({ _id, tenant: 'blue', name: 'Ann' })),
      ]);
      const api = await bench.serve(
        [resource(Person, { scope }), resource(Order, { stats: { groups: ['buyer', 'watchers'] } })],
        routerOptions,
      );
      return { api, own: String(own) };
    }

    it('put all the hidden keys under null, however many there are beside limits.groups', async () => {
      const { api, own } = await shop(3000, { limits: { groups: 2, relatedIds: 10 } });

      const { body } = await api.get('/orders?withFacets=buyer,watchers&page[size]=0');

      const facet = [
        { value: null, count: 3000 },
        { value: own, count: 2 },
      ];
      expect(body.meta.facets).to.deep.equal({ buyer: facet, watchers: facet });
    });

    it("show the stored ids under linkage: 'stored'", async () => {
      const { api } = await shop(2, { defaults: { linkage: 'stored' } });

      const { body } = await api.get('/orders?withFacets=buyer');

      expect(body.meta.facets.buyer.map(({ count }) => count)).to.deep.equal([2, 1, 1]);
    });

    it('cover the members of a stored to-many on its related route', async () => {
      const { api, own } = await shop(2);

      const { body } = await api.get(`/people/${own}/picks?groupBy=buyer`);

      expect(body.meta.groups).to.deep.equal([
        { key: { buyer: null }, count: 1 },
        { key: { buyer: own }, count: 1 },
      ]);
    });

    it('join in the database when both sides of a filter are too long for their ids', async () => {
      const { api, own } = await shop(3, { limits: { relatedIds: 1 } });
      const { insertedId } = await bench.connection
        .collection('people')
        .insertOne({ tenant: 'red', name: 'Ann' });
      await bench.connection.collection('orders').insertOne({ buyer: insertedId });

      const { result, commands } = await recordCommands(bench.connection, () =>
        api.get('/orders?filter[buyer.name]=Ann&withFacets=buyer&page[size]=0'),
      );

      expect(result.body.meta.facets.buyer).to.deep.equal([
        { value: own, count: 2 },
        { value: String(insertedId), count: 1 },
      ]);
      expect(JSON.stringify(commands.map(({ body }) => body.pipeline))).to.include('$unionWith');
    });
  });

  describe('with bad input', () => {
    it('name the parameter and the accepted form', async () => {
      const { get, api } = await orders({}, { limits: { groups: 2 } });
      const refusals = [
        ['withStats[sum]=status', 'disallowed_parameter', 'It takes total.'],
        ['withStats[avg]=at', 'disallowed_parameter', 'It takes total.'],
        ['withStats[min]=note', 'disallowed_parameter', 'It takes total, at.'],
        ['withStats[sum]=', 'invalid_parameter', 'withStats[sum]=a,b'],
        ['withStats[sum][x]=total', 'invalid_parameter', 'withStats[sum]=a,b'],
        ['withStats[$push]=total', 'invalid_parameter', 'withStats[sum], withStats[avg]'],
        ['withStats=total', 'invalid_parameter', 'withStats[sum], withStats[avg]'],
        ['withStats[sum]=secret', 'unknown_field', 'has no field "secret"'],
        ['groupBy=$status', 'unknown_field', 'Did you mean "status"'],
        ['groupBy=note', 'disallowed_parameter', 'It takes status, at, total.'],
        ['groupBy=status:day', 'invalid_parameter', 'Only a date takes a unit'],
        ['groupBy=at:quarter', 'invalid_parameter', 'hour, day, week, month, year'],
        ['groupBy=at:day,at:year', 'invalid_parameter', 'once'],
        ['groupBy=status', 'limit_exceeded', 'is 2 (limits.groups)'],
        ['withFacets=total', 'limit_exceeded', 'is 2 (limits.groups)'],
        ['timeZone=Mars/Olympus&groupBy=at:day', 'invalid_parameter', 'such as Europe/Oslo'],
        ['timeZone=$at&groupBy=at:day', 'invalid_parameter', 'such as Europe/Oslo'],
        ['timeZone=%2B02:00&groupBy=at:day', 'invalid_parameter', 'such as Europe/Oslo'],
        ['timeZone=UTC&timeZone=UTC&groupBy=at:day', 'invalid_parameter', 'one name'],
        ['timeZone=UTC', 'invalid_parameter', 'goes with groupBy'],
        ['page[size]=0', 'invalid_parameter', 'from 1 up'],
      ];
      for (const [query, code, hint] of refusals) {
        const [parameter] = query.split('=');
        expect(expectError(await get(query), 400, { code, parameter }).detail, query).to.include(hint);
      }
      expectError(await api.get(`/things/${newId()}?groupBy=status`), 400, { code: 'unknown_parameter' });
    });

    it('refuse a sum that no JSON number holds', async () => {
      const { get } = await serve({ total: Number }, { values: ['total'] }, [
        { total: 1e308 },
        { total: 1e308 },
      ]);

      expectError(await get('withStats[sum]=total'), 400, { parameter: 'withStats[sum]' });
    });

    it('refuse a field that the caller cannot read on every document', async () => {
      const fields = {
        total: { readable: () => false },
        status: { readableWhere: () => ({ note: 'mine' }) },
        at: { readableWhere: () => ({}) },
      };
      const { get } = await orders({ fields });

      expectError(await get('withStats[sum]=total'), 400, { code: 'unknown_field' });
      expect(
        expectError(await get('groupBy=status'), 400, { code: 'disallowed_parameter' }).detail,
      ).to.include('It takes at.');
    });

    it('are unknown without the option, and leave a name in allowedParams to the host', async () => {
      const { get, meta } = await serve({ total: Number }, undefined, [], {}, { allowedParams: ['groupBy'] });

      expectError(await get('withStats[sum]=total'), 400, { code: 'unknown_parameter' });
      expect(await meta('groupBy=anything')).to.have.all.keys('page');
    });
  });

  describe('at start-up', () => {
    it('refuse each field that can never work', () => {
      const schema = new Schema(
        {
          name: String,
          card: { type: Number, get: (card) => card % 100 },
          pin: Number,
          extra: Schema.Types.Mixed,
          address: { city: String },
          grid: [[Number]],
          rank: Number,
          boss: to('Person'),
        },
        { toJSON: { getters: true } },
      );
      schema.virtual('initial').get(() => 'A');
      schema.virtual('staff', { ref: 'Person', localField: '_id', foreignField: 'boss' });
      const Person = bench.model('Person', schema);
      const Guest = Person.discriminator('Guest', new Schema({ nights: Number }));
      const start = (stats) => () =>
        jsonapi([
          resource(Person, { stats, fields: { pin: { writeOnly: true } } }),
          resource(Guest, { fields: { rank: { hidden: true } } }),
        ]);
      const reasons = {
        card: 'is masked',
        pin: 'is write-only',
        'extra.a': 'does not hold single values',
        address: 'does not hold single values',
        'address.town': 'is not a path',
        grid: 'does not hold single values',
        initial: 'is computed',
        staff: 'is an inverse',
        'boss.name': 'goes through a relationship',
        rank: 'is hidden in the subtype Guest',
        id: 'is different for each resource',
      };

      for (const [name, reason] of Object.entries(reasons))
        expect(start({ groups: [name] })).to.throw(`in stats.groups of Person, "${name}" ${reason}`);
      for (const name of ['name', 'boss'])
        expect(start({ values: [name] })).to.throw('holds neither numbers nor dates');
      expect(start({ values: ['nights'], groups: ['name', 'address.city', 'boss'] })).to.not.throw();
    });
  });
});
