import { expect } from 'chai';
import mongoose from 'mongoose';
import { expectError } from '../support/expect-error.js';
import { dataOf, link, newId, readModes, useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const secret = 'S3CR3T';
const without = (key: string) => (_document, shown) => void delete shown[key];

/** Each way to hide `token` in a schema, and the options that go with it, given the paths that hold it. */
const ways = {
  'select: false': { path: { select: false } },
  'select: false on a hydrated model': { path: { select: false }, prepare: readModes.hydrated },
  'a toJSON transform': {
    prepare: (schema) =>
      schema.set('toJSON', {
        transform(_document, shown) {
          delete shown.token;
          delete shown.nested?.token;
        },
      }),
  },
  'a toJSON method': {
    prepare: (schema) =>
      schema.method('toJSON', function (options) {
        const { token, ...shown } = mongoose.Document.prototype.toJSON.call(this, options);
        delete shown.nested?.token;
        return shown;
      }),
  },
  'the hidden option': {
    options: {
      fields: Object.fromEntries(
        ['token', 'nested.token', 'part.token', 'items.token'].map((path) => [path, { hidden: true }]),
      ),
    },
  },
  'the expose option': { options: { expose: ['name', 'nested.name', 'part.name', 'items.name'] } },
};

describe('hidden fields', () => {
  const bench = useWorkbench();

  for (const [way, { path = {}, prepare = (schema) => schema, options = {} }] of Object.entries(ways)) {
    describe(`hidden by ${way}`, () => {
      const members = () => ({ name: String, token: { type: String, default: () => secret, ...path } });
      const part = () => prepare(new Schema(members()));
      const values = (name: string) => ({ name, nested: { name }, part: { name }, items: [{ name }] });
      const tokensOf = (stored) =>
        [stored, stored.nested, stored.part, ...stored.items].map((each) => each.token);

      function serveAccounts() {
        bench.model('Owner', { thing: { type: Schema.Types.ObjectId, ref: 'Thing' } });
        const schema = new Schema({ ...members(), nested: members(), part: part(), items: [part()] });
        return bench.things(prepare(schema), options);
      }

      it('are in no response, to a read or to a write', async () => {
        const things = await serveAccounts();
        const { api } = things;
        const created = await things.post(values('a'));
        const { id } = dataOf(created, 201);
        const data = { type: 'things', attributes: values('b') };
        const relationships = { thing: { data: link('things', id) } };
        const owner = await api.post('/owners?include=thing', { data: { type: 'owners', relationships } });

        const responses = [
          created,
          owner,
          await api.get('/things'),
          await api.get(`/things/${id}?fields[things]=nested,part,items`),
          await api.get('/owners?include=thing&fields[things]=nested,part,items'),
          await api.get(`/owners/${owner.body.data.id}/thing`),
          await things.patch(id, values('c')),
          await things.put(id, values('d')),
          await api.post('/things/_bulk/create', { data: [data, data] }),
          await api.operations([
            { op: 'add', data },
            { op: 'update', data: { ...data, id } },
          ]),
        ];

        for (const response of responses) {
          expect(response.status, response.text).to.be.below(300);
          expect(response.text).to.include('"nested"').and.not.include(secret).and.not.include('token');
        }
        expect(tokensOf(await things.stored())).to.deep.equal([secret, secret, secret, secret]);
      });

      it('are answered exactly like unknown ones, and never suggested', async () => {
        const things = await serveAccounts();
        const { id } = await things.create(values('a'));
        const before = await things.stored();
        const requests = (name: string) => [
          ...['', 'nested.', 'part.', 'items.'].flatMap((parent) => [
            () => things.api.get(`/things?filter[${parent}${name}]=x`),
            () => things.api.get(`/things?sort=${parent}${name}`),
          ]),
          () => things.api.get(`/things?fields[things]=${name}`),
          () => things.api.get(`/owners?filter[thing.${name}]=x`),
          () => things.post({ [name]: 'x' }),
          () => things.patch(id, { [name]: null }),
          () => things.patch(id, { nested: { [name]: 'x' } }),
          () => things.patch(id, { items: [{ [name]: 'x' }] }),
        ];

        for (const [index, askHidden] of requests('token').entries()) {
          const [hidden, misspelt] = [await askHidden(), await requests('tokem')[index]()];
          expectError(hidden, 400);
          expect(misspelt.text).to.not.include('token');
          expect(hidden.text).to.equal(misspelt.text.replaceAll('tokem', 'token'));
        }
        expect(await things.stored()).to.deep.equal(before);
      });

      it('keep their stored values through PATCH and PUT', async () => {
        const things = await serveAccounts();
        const [itemId, old] = [newId(), { name: 'a', token: 'old' }];
        const id = await things.insert({ ...old, nested: old, part: old, items: [{ _id: itemId, ...old }] });

        await things.update(id, { ...values('b'), items: [{ _id: itemId, name: 'b' }] });
        expect(tokensOf(await things.stored())).to.deep.equal(['old', 'old', 'old', 'old']);

        dataOf(await things.put(id, { items: [{ _id: itemId }] }));
        expect(tokensOf(await things.stored())).to.deep.equal(['old', 'old', 'old', 'old']);
      });
    });
  }

  for (const [mode, prepare] of Object.entries(readModes)) {
    it(`hides select: false where Mongoose itself would select it, on a ${mode} read`, async () => {
      const cell = () => new Schema({ n: Number, token: { type: String, select: false } }, { _id: false });
      const schema = new Schema({
        grid: [[cell()]],
        codes: [{ type: String, select: false }],
        vault: { type: cell(), select: false },
        only: { token: { type: String, select: false } },
      });
      const things = await bench.things(prepare(schema));
      const held = { n: 1, token: secret };

      const id = await things.insert({ grid: [[held]], codes: [secret], vault: held, only: held });

      expect((await things.read(id)).attributes).to.deep.equal({ grid: [[{ n: 1 }]] });
    });
  }

  it('hides a field that toJSON removes from the values of a map', async () => {
    const of = new Schema(
      { n: Number, token: String },
      { _id: false, toJSON: { transform: without('token') } },
    );
    const things = await bench.things({ map: { type: Map, of } });
    const id = await things.insert({ map: { a: { n: 1, token: secret } } });

    expect((await things.update(id, { map: { a: { n: 2 } } })).attributes).to.deep.equal({
      map: { a: { n: 2 } },
    });

    expect((await things.stored()).map).to.deep.equal({ a: { n: 2, token: secret } });
    expectError(await things.api.get('/things?filter[map.a.token]=x'), 400);
  });

  it('does not show a hidden path through its alias', async () => {
    const definition = { name: String, t: { type: String, select: false, alias: 'token' } };
    const things = await bench.things(new Schema(definition, { toJSON: { virtuals: true } }));
    const id = await things.insert({ name: 'a', t: secret });

    expect((await things.update(id, { name: 'b' })).attributes).to.deep.equal({ name: 'b' });
    expectError(await things.patch(id, { token: 'x' }), 400, { code: 'unknown_field' });
  });

  it('does not let a virtual or a transform read a select: false path in the response to a write', async () => {
    const schema = new Schema(
      { name: String, token: { type: String, select: false, default: () => secret } },
      { toJSON: { virtuals: true, transform: (document, shown) => ({ ...shown, copy: document.token }) } },
    );
    schema.virtual('url').get(function () {
      return `/invite/${this.token}`;
    });
    const things = await bench.things(schema);

    const created = await things.create({ name: 'a' });
    const updated = await things.update(created.id, { name: 'b' });

    expect(JSON.stringify([created, updated])).to.not.include(secret);
    expect(updated).to.deep.equal(await things.read(created.id));
  });

  it('hides a reference as a relationship too, with its inverse', async () => {
    const user = new Schema({ name: String });
    user.virtual('reviews', { ref: 'Thing', localField: '_id', foreignField: 'reviewer' });
    const reviewer = await bench.model('User', user).create({ name: 'Ada' });
    const things = await bench.things({
      reviewer: { type: Schema.Types.ObjectId, ref: 'User', select: false },
    });
    const id = await things.insert({ reviewer: reviewer._id });

    expect(await things.read(id)).to.not.have.property('relationships');
    expectError(await things.api.get('/things?include=reviewer'), 400);
    expectError(await things.api.get('/users?include=reviews'), 400);
    expectError(await things.api.get(`/things/${id}/relationships/reviewer`), 404, {
      code: 'unknown_relationship',
    });
  });

  describe('that are required or validated', () => {
    const hash = (rules = {}) => ({ type: String, select: false, required: true, ...rules });

    it('do not block an update, whether they are stored or missing', async () => {
      const part = new Schema({ name: String, hash: hash() });
      const things = await bench.things({
        name: String,
        hash: hash(),
        nested: { hash: hash() },
        part,
        items: [part],
      });

      for (const held of [{ hash: secret }, {}]) {
        const _id = newId();
        const id = await things.insert({ _id, ...held, nested: held, part: held, items: [{ _id, ...held }] });

        await things.update(id, { name: 'b', part: { name: 'b' }, items: [{ _id, name: 'b' }] });

        const stored = await things.stored({ _id });
        expect(stored).to.include({ name: 'b', ...held });
        expect(stored.items).to.deep.equal([{ _id, name: 'b', ...held }]);
      }
    });

    it('are not named when they block a create', async () => {
      const things = await bench.things({ name: String, hash: hash(), salt: hash() });

      const response = await things.post({ name: 'a' });

      expectError(response, 422, { code: 'invalid_value', pointer: '/data' });
      expect(response.body.errors).to.have.length(1);
      expect(response.text).to.not.match(/hash|salt/);
    });

    it('are not quoted by the message of a validator on their parent', async () => {
      const part = new Schema({ name: String, hash: hash() }, { _id: false });
      const things = await bench.things({ part: { type: part, validate: (value) => value.name !== 'bad' } });
      const id = await things.insert({ part: { name: 'a', hash: secret } });

      const response = await things.patch(id, { part: { name: 'bad' } });

      expectError(response, 422, { code: 'invalid_value', pointer: '/data/attributes/part' });
      expect(response.text).to.not.include(secret).and.not.include('hash');
    });

    it('are not named by a duplicate key', async () => {
      const things = await bench.things({ name: String, hash: hash({ default: secret }) });
      await things.model.collection.createIndex({ hash: 1 }, { unique: true });
      try {
        await things.create({ name: 'a' });

        const response = await things.post({ name: 'b' });

        expectError(response, 409, { code: 'duplicate_key' });
        expect(response.text).to.not.include(secret).and.not.include('hash');
      } finally {
        await things.model.collection.dropIndexes();
      }
    });
  });
});
