import { expect } from 'chai';
import mongoose from 'mongoose';
import { resource } from '../../lib/index.js';
import { expectError } from '../support/expect-error.js';
import { dataOf, hydrating, link, newId, readModes, recordsOf, useWorkbench } from './workbench.js';

const { Schema, mongo } = mongoose;
const scalars = [
  'String',
  'Number',
  'Double',
  'Int32',
  'BigInt',
  'Decimal128',
  'Boolean',
  'Date',
  'ObjectId',
  'UUID',
  'Buffer',
];

/** A path of each kind. */
const paths = () => ({
  ...Object.fromEntries(scalars.map((name) => [name, Schema.Types[name]])),
  mixed: Object,
  union: { type: Schema.Types.Union, of: [Number, Date] },
  list: [Number],
  grid: [[Number]],
  map: { type: Map, of: Number },
  nested: { n: Number },
  part: new Schema({ n: Number }),
  items: [{ n: Number }],
  tag: { type: 'ObjectId', ref: 'Tag' },
  tags: [{ type: 'ObjectId', ref: 'Tag' }],
});

/** Values that an earlier version of an application may have stored at any path. */
const strays = {
  null: null,
  'a word': 'word',
  'an empty string': '',
  'a numeral': '12',
  'a fraction': 1.5,
  NaN: NaN,
  'a boolean': true,
  'a date': new Date(0),
  'an id': newId(),
  'a long': mongo.Long.fromString('9007199254740993'),
  'a decimal': mongo.Decimal128.fromString('1.5'),
  bytes: new mongo.Binary(Buffer.from('abc')),
  'an object': { n: 'word', other: 1 },
  'an empty array': [],
  'an array of all sorts': [1, 'word', null, { n: 1 }, [2]],
};

describe('old data', () => {
  const bench = useWorkbench();
  const plainPaths = [...scalars, 'mixed', 'tag'];
  const good = {
    Number: 7,
    union: 7,
    list: [7],
    grid: [[7]],
    map: { a: 7 },
    nested: { n: 7 },
    part: { n: 7 },
  };
  const everywhere = (value: unknown, names = Object.keys(paths())) =>
    Object.fromEntries(names.map((name) => [name, value]));
  const withGetters = (schema) => schema.set('toJSON', { getters: true, transform: (_, shown) => shown });

  for (const [mode, prepare] of Object.entries({ ...readModes, transformed: withGetters })) {
    describe(`of the wrong type, on a ${mode} model`, () => {
      async function serveStrays(names?: string[]) {
        bench.model('Tag', { text: String });
        const things = await bench.things(prepare(new Schema({ title: String, ...paths() })));
        const ids = new Map<string, string>();
        for (const [title, value] of Object.entries(strays)) {
          ids.set(title, await things.insert({ title, ...everywhere(value, names) }));
        }
        return { things, ids };
      }

      it('never fails a list, an include, a sort or a relationship route', async () => {
        const { things, ids } = await serveStrays();

        for (const query of ['', '?include=tag,tags', '?sort=Number', '?sort=-tag.text']) {
          expect(await things.list(query), query).to.have.length(ids.size);
        }
        for (const [title, id] of ids) {
          expect(dataOf(await things.api.get(`/things/${id}/tag`)), title).to.equal(null);
          expect(dataOf(await things.api.get(`/things/${id}/tags`)), title).to.deep.equal([]);
        }
      });

      it('stays as it is at scalars and references when it is sent back with a change to another field', async () => {
        const { things, ids } = await serveStrays(plainPaths);

        for (const [title, id] of ids) {
          const { attributes, relationships } = await things.read(id);
          const response = await things.patch(id, { ...attributes, title: `${title}!` }, { relationships });

          expect(response.status, `${title}: ${response.text}`).to.equal(200);
          const stored = await things.stored({ title: `${title}!` });
          expect(stored, title).to.deep.include(everywhere(strays[title], plainPaths));
        }
      });

      it('can be sent back, and replaced by a good value', async () => {
        const { things, ids } = await serveStrays(Object.keys(good));

        for (const [title, id] of ids) {
          for (const attributes of [{ ...(await things.read(id)).attributes, title: 'changed' }, good]) {
            const response = await things.patch(id, attributes);
            expect(response.status, `${title}: ${response.text}`).to.equal(200);
          }
          const { attributes } = await things.read(id);
          expect({ ...attributes, part: { n: attributes.part.n } }, title).to.deep.include(good);
        }
      });

      it('can be replaced where an array of subdocuments is stored as a string', async () => {
        const things = await bench.things(prepare(new Schema({ title: String, items: [{ n: Number }] })));

        for (const items of ['', 'word']) {
          const id = await things.insert({ items });
          await things.update(id, { title: 'changed' });
          await things.update(id, { items: [{ n: 7 }] });
        }

        expect(await things.model.countDocuments({ title: 'changed', 'items.n': 7 })).to.equal(2);
      });
    });
  }

  it('reads the same lean and hydrated at each scalar and reference', async () => {
    bench.model('Tag', {});
    const Twin = bench.model('Twin', hydrating(new Schema(paths(), { collection: 'things' })));
    const things = await bench.things(paths());
    await Twin.collection.insertMany(Object.values(strays).map((value) => everywhere(value)));
    const fields = [...plainPaths, 'tags'];
    const read = async (type: string) =>
      (await recordsOf(things.api, Twin, type).list(`?fields[${type}]=${fields}`)).map(
        ({ attributes, relationships: { tag, tags } }) => ({ ...attributes, tag: tag.data, tags: tags.data }),
      );

    expect(await read('twins')).to.deep.equal(await read('things'));
  });

  for (const [mode, prepare] of Object.entries({ ...readModes, transformed: withGetters })) {
    it(`keeps the good items of an array or a map that has a bad one, on a ${mode} model`, async () => {
      const things = await bench.things(
        prepare(new Schema({ list: [Number], map: { type: Map, of: Number } })),
      );
      const id = await things.insert({ list: [1, 'word'], map: { a: 'word', b: 1 } });

      expect((await things.read(id)).attributes).to.deep.equal({ list: [1, null], map: { a: null, b: 1 } });
      await things.expectEchoChangesNothing(id);

      await things.update(id, { list: [1, 2], map: { b: 1 } });
      expect(await things.stored()).to.deep.include({ list: [1, 2], map: { b: 1 } });
    });
  }

  it('reads as the model would cast it, or else as missing', async () => {
    const things = await bench.things({
      count: Number,
      code: String,
      at: Date,
      size: Number,
      list: [String],
    });

    const id = await things.insert({ count: '12', code: 7, at: '2026-03-04', size: 'large', list: 'one' });

    expect((await things.read(id)).attributes).to.deep.equal({
      count: 12,
      code: '7',
      at: '2026-03-04T00:00:00.000Z',
      size: null,
      list: ['one'],
    });
  });

  for (const [kind, fallback] of Object.entries({ constant: 0, computed: () => 0 })) {
    it(`is updated although it lacks a version key that has a ${kind} default`, async () => {
      const paths = { list: [String], __v: { type: Number, default: fallback } };
      const things = await bench.things(paths, {}, { limits: { timeoutMs: 5000 } });
      const [plain, ...batched] = await Promise.all([1, 2, 3].map(() => things.insert({ list: ['a', 'b'] })));
      const attributes = { list: ['c'] };

      await things.update(plain, attributes);
      await things.api
        .operations(batched.map((id) => ({ op: 'update', data: { type: 'things', id, attributes } })))
        .expect(200);

      const stored = await things.model.collection.find({}, { projection: { _id: 0 } }).toArray();
      expect(stored).to.deep.equal(Array(3).fill({ list: ['c'], __v: 1 }));
    });
  }

  it('is listed although a getter or a virtual throws on a missing value', async () => {
    const schema = new Schema(
      { card: { type: String, get: (card) => `****${card.slice(-2)}` }, email: String },
      { toJSON: { getters: true, virtuals: true } },
    );
    schema.virtual('domain').get(function () {
      return this.email.split('@')[1];
    });
    const things = await bench.things(schema);
    await things.insert({ card: '424242' });
    await things.insert({ email: 'a@x' });

    expect((await things.list()).map((each) => each.attributes)).to.deep.equal([
      { card: '****42', email: null, domain: null },
      { card: null, email: 'a@x', domain: 'x' },
    ]);
  });

  it('is listed, without what a transform hides, although the transform throws on a missing value', async () => {
    const transform = (_document, shown) => {
      shown.born = shown.born.toISOString().slice(0, 10);
      delete shown.hash;
    };
    const things = await bench.things(new Schema({ born: Date, hash: String }, { toJSON: { transform } }));
    await things.insert({ born: new Date(0), hash: 'S3CR3T' });
    await things.insert({ hash: 'S3CR3T' });

    const response = await things.api.get('/things');

    expect(dataOf(response)).to.have.length(2);
    expect(response.body.data[0].attributes).to.deep.equal({ born: '1970-01-01' });
    expect(response.text).to.not.include('S3CR3T');
  });

  it('asks for a required value that is missing before it is saved again', async () => {
    const things = await bench.things({ title: String, owner: { type: String, required: true } });
    const id = await things.insert({});

    const error = expectError(await things.patch(id, { title: 'a' }), 422, { code: 'invalid_value' });

    expect(error.meta).to.deep.equal({ field: 'owner' });
    await things.update(id, { title: 'a', owner: 'Ada' });
  });

  it('lists a dangling reference, includes nothing for it, and lets it be removed', async () => {
    const tag = await bench.model('Tag', {}).create({});
    const things = await bench.things(paths());
    const gone = newId();
    const id = await things.insert({ tag: gone, tags: [gone, tag._id] });

    for (const query of ['', '?include=tag,tags']) {
      const { data, included = [] } = (await things.api.get(`/things/${id}${query}`)).body;
      expect(data.relationships.tag.data).to.deep.equal(link('tags', gone));
      expect(data.relationships.tags.data).to.deep.equal([link('tags', gone), link('tags', tag._id)]);
      expect(included.map((each) => each.id)).to.deep.equal(query ? [tag.id] : []);
    }
    await things.api.delete(`/things/${id}/relationships/tags`, { data: [link('tags', gone)] }).expect(200);
    await things.api.patch(`/things/${id}/relationships/tag`, { data: null }).expect(200);

    expect(await things.stored()).to.deep.include({ tag: null, tags: [tag._id] });
  });

  it('follows a reference that was stored as text', async () => {
    const tag = await bench.model('Tag', {}).create({});
    const things = await bench.things(paths());
    const id = await things.insert({ tag: tag.id, tags: [tag.id] });

    const { body } = await things.api.get(`/things/${id}?include=tag,tags`);
    await things.api.delete(`/things/${id}/relationships/tags`, { data: [link('tags', tag.id)] }).expect(200);

    expect(body.included.map((each) => each.id)).to.deep.equal([tag.id]);
    expect((await things.stored()).tags).to.deep.equal([]);
  });

  it('adds to a to-many that is stored as null', async () => {
    const tag = await bench.model('Tag', {}).create({});
    const things = await bench.things(paths());
    const id = await things.insert({ tags: null });

    await things.api.post(`/things/${id}/relationships/tags`, { data: [link('tags', tag.id)] }).expect(200);

    expect((await things.stored()).tags).to.deep.equal([tag._id]);
  });

  for (const [mode, prepare] of Object.entries(readModes)) {
    it(`is listed ${mode} under its stored id when that is of another type`, async () => {
      const things = await bench.things(prepare(new Schema({ title: String })));
      await things.insert({ _id: 'imported-1', title: 'a' });

      expect((await things.list()).map((each) => each.id)).to.deep.equal(['imported-1']);
    });
  }

  it('is found through a relationship by an id of another type, which is otherwise a 400', async () => {
    const shop = new Schema({ tenant: String });
    shop.virtual('things', { ref: 'Thing', localField: '_id', foreignField: 'shop' });
    const Shop = bench.model('Shop', shop);
    const Thing = bench.model('Thing', { tenant: String, shop: { type: 'ObjectId', ref: 'Shop' } });
    const scope = () => ({ tenant: 'red' });
    const api = await bench.serve([resource(Shop, { scope }), resource(Thing, { scope })]);
    const [north, south] = await Shop.insertMany([{ tenant: 'red' }, { tenant: 'red' }]);
    await Thing.collection.insertMany([
      { _id: 'imported', tenant: 'red', shop: north._id },
      { _id: 'theirs', tenant: 'blue', shop: north._id },
    ]);
    const shops = async (query) => dataOf(await api.get(`/shops?${query}`)).map(({ id }) => id);

    expect(await shops('filter[things.id]=imported')).to.deep.equal([north.id]);
    expect(await shops('filter[not][things.id]=imported')).to.deep.equal([south.id]);
    for (const [path, parameter] of [
      ['/shops?', 'filter[things.id]'],
      ['/shops?', 'filter[things.id][nin]'],
      ['/shops?', 'filter[things.shop.id]'],
      ['/things?sort=shop.tenant&', 'filter[shop.id]'],
      ['/shops?include=things&', 'includeFilter[things][shop.id]'],
    ])
      for (const id of ['theirs', 'nobody'])
        expectError(await api.get(`${path}${parameter}=${id}`), 400, { parameter });
  });
});
