import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import { expectError } from '../support/expect-error.js';
import { link, useMongooseSetting, useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const transformed = (definition: object, transform, options = {}) =>
  new Schema(definition, { toJSON: { transform, ...options } });

describe("a model's toJSON", () => {
  const bench = useWorkbench();

  it('may rename _id to id and drop the version key, at the top and in subdocuments', async () => {
    const rename = (_document, { _id, __v, ...shown }) => ({ id: String(_id), ...shown });
    const tag = await bench.model('Tag', transformed({}, rename)).create({});
    const things = await bench.things(
      transformed(
        { name: String, items: [transformed({ n: Number }, rename)], tag: { type: 'ObjectId', ref: 'Tag' } },
        rename,
        { virtuals: true },
      ),
    );
    const relationships = { tag: { data: link('tags', tag._id) } };

    const data = await things.create({ name: 'a', items: [{ n: 1 }] }, { relationships });

    const { _id, items } = await things.stored();
    expect(data.id).to.equal(String(_id));
    expect(data.attributes).to.deep.equal({ name: 'a', items: [{ _id: String(items[0]._id), n: 1 }] });
    expect(data.relationships.tag.data).to.deep.equal(relationships.tag.data);
    expect(await things.list(`?filter[id]=${data.id}&filter[name]=a&sort=-id`)).to.have.length(1);
    await things.expectEchoChangesNothing(data.id);
  });

  it('may be a method that picks some fields', async () => {
    const schema = new Schema({ name: String, hash: String }).method('toJSON', function () {
      return { name: this.name };
    });
    const things = await bench.things(schema);

    const id = await things.insert({ name: 'a', hash: 'h' });

    expect(await things.read(id)).to.deep.include({ id, attributes: { name: 'a' } });
    expectError(await things.api.get('/things?filter[hash]=h'), 400);
  });

  it('may be a method that changes its options, which no other document is given', async () => {
    const given = new Set();
    const schema = new Schema({ name: String }).method('toJSON', function (options = {}) {
      given.add(options);
      return this.toObject(Object.assign(options, { minimize: true, transform: false }));
    });
    const things = await bench.things(schema);
    await things.insert({ name: 'a' });
    await things.insert({ name: 'b' });
    given.clear();

    expect((await things.list()).map(({ attributes }) => attributes.name)).to.deep.equal(['a', 'b']);
    expect(given.size).to.equal(2);
  });

  it('may be a method built on toObject, whatever the types of the other fields', async () => {
    const schema = new Schema({
      hash: String,
      key: Schema.Types.UUID,
      price: Schema.Types.Decimal128,
      bytes: Buffer,
      map: { type: Map, of: Date },
      settings: Object,
      nested: { a: Number },
    }).method('toJSON', function () {
      const { hash, ...shown } = this.toObject();
      return shown;
    });
    const things = await bench.things(schema);
    const values = {
      key: '6f1c2a9e-3b7d-4c58-9a10-5e2f8d4b7c31',
      price: '1.50',
      bytes: 'aGk=',
      map: { a: '2026-03-04T00:00:00.000Z' },
      settings: { a: 1 },
      nested: { a: null },
    };

    const { id, attributes } = await things.create({ ...values, nested: {} });

    expect(attributes).to.deep.equal(values);
    expect(await things.list('?filter[nested.a][exists]=false&sort=nested.a')).to.have.length(1);
    await things.expectEchoChangesNothing(id);
  });

  it('masks no UUID or Buffer by passing on the JSON form that Mongoose gives its bytes', async () => {
    const paths = { serial: Schema.Types.UUID, parts: [Schema.Types.UUID], bytes: Buffer, cut: Buffer };
    const cut = (_document, shown) => ({ ...shown, cut: Buffer.from('…').toJSON() });

    const findings = jsonapi([bench.model('Thing', transformed(paths, cut))]).audit();

    const masked = findings.filter(({ message }) => message.includes('is not shown as it is stored'));
    expect(masked.map(({ field }) => field)).to.deep.equal(['cut']);
  });

  it('may change a value or add one, which is then sent back harmlessly', async () => {
    const things = await bench.things(
      transformed(
        { email: String, card: { type: String, transform: (card) => card && `…${card.slice(-2)}` } },
        (_document, shown) => ({ ...shown, email: shown.email?.toUpperCase(), verified: true }),
      ),
    );

    const { id, attributes } = await things.create({ email: 'a@x', card: '4242' });

    expect(attributes).to.deep.equal({ email: 'A@X', card: '…42', verified: true });
    await things.expectEchoChangesNothing(id);
  });

  it('may hide a field by setting it to undefined', async () => {
    const things = await bench.things(
      transformed({ name: String, hash: String }, (_document, shown) => ({ ...shown, hash: undefined })),
    );

    expect((await things.read(await things.insert({ hash: 'h' }))).attributes).to.deep.equal({ name: null });
  });

  it('may remove a key inside free-form data, which no filter then reaches and a PATCH keeps', async () => {
    const things = await bench.things(
      transformed({ oauth: Object }, (_document, shown) => void delete shown.oauth?.token),
    );
    const id = await things.insert({ oauth: { provider: 'a', token: 't' } });

    const { attributes } = await things.update(id, { oauth: { provider: 'b' } });

    expect(attributes).to.deep.equal({ oauth: { provider: 'b' } });
    expect((await things.stored()).oauth).to.deep.equal({ provider: 'b', token: 't' });
  });

  describe('that removes a path from some documents', () => {
    const conditions = {
      'a boolean': [Boolean, true, false],
      'an enum': [{ type: String, enum: ['public', 'friends', 'private'] }, 'private', 'public'],
    };
    const profile = (type: unknown, closed: unknown) =>
      transformed({ privacy: type, email: String, name: String }, (document, shown) => {
        if (document.privacy === closed) delete shown.email;
      });

    for (const [name, [type, closed, open]] of Object.entries(conditions)) {
      it(`leaves it out of those, by ${name}, and lets nobody filter or sort on it`, async () => {
        const things = await bench.things(profile(type, closed));
        await things.insert({ privacy: open, email: 'open@x' });
        await things.insert({ privacy: closed, email: 'closed@x' });

        expect((await things.list()).map((each) => each.attributes)).to.deep.equal([
          { privacy: open, email: 'open@x', name: null },
          { privacy: closed, name: null },
        ]);
        expect((await things.list('?fields[things]=email'))[1].attributes).to.deep.equal({});
        expectError(await things.api.get('/things?filter[email]=x'), 400, { parameter: 'filter[email]' });
        expectError(await things.api.get('/things?sort=email'), 400, { parameter: 'sort' });
      });
    }

    it('keeps it when a client that cannot see it sends null or leaves it out of a PUT', async () => {
      const things = await bench.things(profile(Boolean, true));
      const id = await things.insert({ privacy: true, email: 'closed@x' });

      await things.update(id, { email: null, name: 'a' });
      await things.put(id, { privacy: true, name: 'b' }).expect(200);

      expect(await things.stored()).to.include({ email: 'closed@x', name: 'b' });
    });

    it('is obeyed for each document even where no sample shows the rule', async () => {
      const things = await bench.things(profile(String, 'a value of its own'));

      const id = await things.insert({ privacy: 'a value of its own', email: 'closed@x' });

      expect((await things.read(id)).attributes).to.not.have.property('email');
    });

    it('withholds a relationship, from linkage, includes and its routes', async () => {
      const user = await bench.model('User', { name: String }).create({ name: 'Ada' });
      const things = await bench.things(
        transformed({ anonymous: Boolean, author: { type: 'ObjectId', ref: 'User' } }, (document, shown) => {
          if (document.anonymous) delete shown.author;
        }),
      );
      const id = await things.insert({ anonymous: true, author: user._id });

      for (const path of ['', '?include=author', '/author', '/relationships/author']) {
        const response = await things.api.get(`/things/${id}${path}`);
        expect(response.status, path).to.be.below(500);
        expect(response.text, path).to.not.include(user.id);
      }
      await things.expectEchoChangesNothing(id);
    });
  });

  describe('set for all of Mongoose', () => {
    useMongooseSetting('toJSON', { transform: (_document, shown) => void delete shown.hash });

    it('hides what it removes', async () => {
      const things = await bench.things({ name: String, hash: String });

      const id = await things.insert({ name: 'a', hash: 'h' });

      expect((await things.read(id)).attributes).to.deep.equal({ name: 'a' });
      expectError(await things.api.get('/things?sort=hash'), 400, { parameter: 'sort' });
    });
  });

  it('shows what an init hook has done, in reads and in the response to a write', async () => {
    const schema = new Schema({ name: String, old: String }).pre('init', (stored) => {
      stored.name ??= stored.old;
    });
    const things = await bench.things(schema);

    const { id, attributes } = await things.create({ old: 'from before' });

    expect(attributes.name).to.equal('from before');
    expect((await things.read(id, '?fields[things]=name')).attributes).to.deep.equal({ name: 'from before' });
  });

  it('shows a value that a post-init hook fills in', async () => {
    const schema = new Schema({ name: String, old: String }).post('init', (document) => {
      document.name ??= document.old;
    });
    const things = await bench.things(schema);

    expect((await things.read(await things.insert({ old: 'x' }))).attributes.name).to.equal('x');
  });
});
