import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import mongoose from 'mongoose';
import { recordCommands } from '../support/commands.js';
import { expectError } from '../support/expect-error.js';
import { dataOf, readModes, useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const readOnly = (path: string) => ({ code: 'read_only_field', pointer: `/data/attributes/${path}` });
const unknown = (path: string) => ({ code: 'unknown_field', pointer: `/data/attributes/${path}` });

describe('what a schema declares', () => {
  const bench = useWorkbench();

  for (const [mode, prepare] of Object.entries(readModes)) {
    describe(`on a ${mode} read`, () => {
      it('never shows the version key or stored keys that the schema lacks', async () => {
        const schema = new Schema({
          text: String,
          nested: { a: Number },
          items: [{ _id: false, a: Number }],
        });
        const things = await bench.things(prepare(schema.set('versionKey', 'revision')));
        const part = { a: 1, legacy: 1 };
        const id = await things.insert({ text: 'x', revision: 3, legacy: 1, nested: part, items: [part] });

        const { attributes } = await things.read(id);

        expect(attributes).to.deep.equal({ text: 'x', nested: { a: 1 }, items: [{ a: 1 }] });
        expectError(await things.patch(id, { revision: 9 }), 400, unknown('revision'));
      });

      it('gives a missing value as its constant default, or null, or []', async () => {
        const things = await bench.things(
          prepare(
            new Schema({
              state: { type: String, default: 'new' },
              price: { type: Schema.Types.Decimal128, default: '1.50' },
              since: { type: Date, default: new Date(0) },
              roles: { type: [String], default: ['reader'] },
              limits: { type: Map, of: Number, default: { daily: 5 } },
              text: String,
              list: [Number],
              optionalList: { type: [Number], default: undefined },
              part: new Schema({ a: Number }),
            }),
          ),
        );

        expect((await things.read(await things.insert({}))).attributes).to.deep.equal({
          state: 'new',
          price: '1.50',
          since: '1970-01-01T00:00:00.000Z',
          roles: ['reader'],
          limits: { daily: 5 },
          text: null,
          list: [],
          optionalList: [],
          part: null,
        });
      });

      it('gives a constant default in the type of its path', async () => {
        const things = await bench.things(
          prepare(
            new Schema({
              price: { type: Schema.Types.Decimal128, default: 0 },
              big: { type: BigInt, default: 0 },
              code: { type: String, lowercase: true, default: 'EN' },
            }),
          ),
        );

        const old = await things.read(await things.insert({}));

        expect(old.attributes).to.deep.equal((await things.create({})).attributes);
      });

      it('invents neither function defaults nor subdocument ids, so two reads agree', async () => {
        const token = { type: String, default: () => randomUUID() };
        const things = await bench.things(
          prepare(new Schema({ token, seenAt: { type: Date, default: Date.now }, items: [{ token }] })),
        );
        const id = await things.insert({ items: [{}] });

        const [first, second] = [
          await things.api.get(`/things/${id}`),
          await things.api.get(`/things/${id}`),
        ];

        expect(dataOf(first).attributes).to.deep.equal({
          token: null,
          seenAt: null,
          items: [{ _id: null, token: null }],
        });
        expect(second.headers.etag).to.equal(first.headers.etag);
        await things.expectEchoChangesNothing(id);
      });
    });
  }

  it('applies defaults on create, and not to a value sent as null', async () => {
    const things = await bench.things({
      title: String,
      state: { type: String, default: 'new' },
      slug: {
        type: String,
        default() {
          return this.title.toLowerCase();
        },
      },
    });

    const { attributes } = await things.create({ title: 'Hello', state: null });

    expect(attributes).to.deep.equal({ title: 'Hello', state: null, slug: 'hello' });
    expect(await things.stored()).to.deep.include(attributes);
  });

  describe('setters', () => {
    const exclaim = { type: String, set: (value?: string) => value && `${value}!` };

    it('run once for each value written, wherever it stands', async () => {
      const things = await bench.things({
        top: exclaim,
        nested: { a: exclaim },
        part: new Schema({ a: exclaim }, { _id: false }),
        items: [{ _id: false, a: exclaim }],
        list: [exclaim],
        map: { type: Map, of: exclaim },
      });
      const all = (a: string) => ({
        top: a,
        nested: { a },
        part: { a },
        items: [{ a }],
        list: [a],
        map: { a },
      });

      const { id, attributes } = await things.create(all('x'));
      expect(attributes).to.deep.equal(all('x!'));
      await things.expectEchoChangesNothing(id);

      expect((await things.update(id, all('y'))).attributes).to.deep.equal(all('y!'));
      expect(await things.stored()).to.deep.include(all('y!'));
    });

    it('do not run again on the items that stay when one is added', async () => {
      const things = await bench.things({ items: [{ a: exclaim }], list: [exclaim] });
      const { id, attributes } = await things.create({ items: [{ a: 'x' }], list: ['x'] });

      await things.update(id, { items: [...attributes.items, { a: 'y' }], list: [...attributes.list, 'y'] });

      const { items, list } = await things.stored();
      expect(items.map((item) => item.a)).to.deep.equal(['x!', 'y!']);
      expect(list).to.deep.equal(['x!', 'y!']);
    });

    it('do not run again on the items that move', async () => {
      const things = await bench.things({ items: [{ a: exclaim }] });
      const { id, attributes } = await things.create({ items: [{ a: 'x' }, { a: 'y' }] });

      await things.update(id, { items: attributes.items.toReversed() });

      expect((await things.stored()).items.map((item) => item.a)).to.deep.equal(['y!', 'x!']);
    });

    it('that throw are a 422 at the field', async () => {
      const things = await bench.things({ url: { type: String, set: (value) => new URL(value).href } });

      const response = await things.post({ url: 'not a url' });

      expectError(response, 422, { code: 'invalid_value', pointer: '/data/attributes/url' });
    });
  });

  describe('getters', () => {
    const cents = () => ({ price: { type: Number, get: (n) => n / 100, set: (n) => Math.round(n * 100) } });

    it('run when toJSON runs them, and pair with setters', async () => {
      const things = await bench.things(new Schema(cents(), { toJSON: { getters: true } }));

      const { id, attributes } = await things.create({ price: 19.99 });

      expect(attributes).to.deep.equal({ price: 19.99 });
      expect((await things.stored()).price).to.equal(1999);
      await things.update(id, { price: 1999 });
      expect((await things.stored()).price).to.equal(199900);
    });

    it('do not run when toJSON does not', async () => {
      const things = await bench.things(new Schema(cents(), { toObject: { getters: true } }));

      expect((await things.read(await things.insert({ price: 1999 }))).attributes.price).to.equal(1999);
    });

    it('may give another type than the stored one', async () => {
      const price = { type: Schema.Types.Decimal128, get: (value) => value && Number(value) };
      const day = { type: Date, get: (value) => value?.toISOString().slice(0, 10) };
      const things = await bench.things(new Schema({ price, day }, { toJSON: { getters: true } }));

      const { id, attributes } = await things.create({ price: '1.50', day: '2026-03-04T09:30:00Z' });

      expect(attributes).to.deep.equal({ price: 1.5, day: '2026-03-04' });
      await things.expectEchoChangesNothing(id);
    });
  });

  describe('virtuals', () => {
    function person(options = {}) {
      const schema = new Schema({ first: String, last: String }, options);
      schema.virtual('initials').get(function () {
        return `${this.first?.[0]}${this.last?.[0]}`;
      });
      schema
        .virtual('full')
        .get(function () {
          return `${this.first} ${this.last}`;
        })
        .set(function (value: string) {
          [this.first, this.last] = value.split(' ');
        });
      return schema;
    }
    const ada = { first: 'Ada', last: 'King' };

    it('are left out unless toJSON gives them or fields names them', async () => {
      const things = await bench.things(person(), { fields: { initials: {} } });

      expect((await things.create(ada)).attributes).to.deep.equal({ ...ada, initials: 'AK' });
      expectError(await things.post({ full: 'A B' }), 400, unknown('full'));
    });

    it('come as toJSON gives them, without id, and see the whole document under a sparse fieldset', async () => {
      const things = await bench.things(person({ toJSON: { virtuals: true } }));

      const { id, attributes } = await things.create(ada);

      expect(attributes).to.deep.equal({ ...ada, initials: 'AK', full: 'Ada King' });
      expect((await things.read(id, '?fields[things]=full')).attributes).to.deep.equal({ full: 'Ada King' });
    });

    it('are ignored in a write when they are computed, even if out of date', async () => {
      const things = await bench.things(person({ toJSON: { virtuals: true } }));
      const { id, attributes } = await things.create({ ...ada, initials: 'ZZ' });

      const updated = await things.update(id, { ...attributes, last: 'Byron', initials: 'ZZ' });

      expect(updated.attributes).to.deep.include({ initials: 'AB', full: 'Ada Byron' });
      expect(await things.stored()).to.not.have.any.keys('initials', 'full');
    });

    it('are written through their setter when fields names them', async () => {
      const things = await bench.things(person(), { fields: { full: {} } });
      const { id } = await things.create({ full: 'Ada King' });
      expect(await things.stored()).to.deep.include(ada);

      await things.update(id, { full: 'Mary Somerville' });

      expect(await things.stored()).to.deep.include({ first: 'Mary', last: 'Somerville' });
    });

    it('of a subdocument come inside its value', async () => {
      const owner = person({ _id: false, toJSON: { virtuals: true } });
      const things = await bench.things({ owner });

      const { id, attributes } = await things.create({ owner: ada });

      expect(attributes.owner).to.deep.equal({ ...ada, initials: 'AK', full: 'Ada King' });
      await things.expectEchoChangesNothing(id);
    });
  });

  describe('aliases', () => {
    const aliased = (options = {}) =>
      new Schema({ n: { type: String, alias: 'name', required: true } }, options);

    it('are not served by default', async () => {
      const things = await bench.things(aliased());

      expect((await things.create({ n: 'a' })).attributes).to.deep.equal({ n: 'a' });
      expectError(await things.post({ name: 'a' }), 400, unknown('name'));
    });

    for (const [when, schemaOptions, options] of [
      ['toJSON gives them', { toJSON: { virtuals: true } }, {}],
      ['fields names them', {}, { fields: { name: {} } }],
    ] as const) {
      it(`are a second attribute when ${when}, and either one changes the value`, async () => {
        const things = await bench.things(aliased(schemaOptions), options);
        const { id, attributes } = await things.create({ name: 'a' });
        expect(attributes).to.deep.equal({ n: 'a', name: 'a' });

        await things.update(id, { n: 'a', name: 'b' });
        expect((await things.stored()).n).to.equal('b');
        await things.update(id, { n: 'c', name: 'b' });
        expect((await things.stored()).n).to.equal('c');
        expect(await things.list('?filter[name]=c&sort=name')).to.have.length(1);
      });
    }

    it('refuse two different new values for one path', async () => {
      const things = await bench.things(aliased(), { fields: { name: {} } });

      expectError(await things.post({ n: 'a', name: 'b' }), 422, { code: 'invalid_value' });
      expect(await things.count()).to.equal(0);
    });
  });

  describe('timestamps', () => {
    it('are set by the model, whatever the client sends', async () => {
      const things = await bench.things(new Schema({ text: String }, { timestamps: { createdAt: 'born' } }));
      const past = { born: '2001-01-01T00:00:00.000Z', updatedAt: '2001-01-01T00:00:00.000Z' };

      const created = await things.create(past);
      const id = await things.insert({ born: new Date(0), updatedAt: new Date(0) });
      const { attributes } = await things.update(id, { ...past, text: 'x' });

      expect(created.attributes.born > past.born).to.equal(true);
      expect(attributes.born).to.equal('1970-01-01T00:00:00.000Z');
      expect(attributes.updatedAt > past.updatedAt).to.equal(true);
      expect(await things.read(id)).to.deep.include({ attributes });
    });
  });

  describe('immutable paths', () => {
    it('are set on create, and a change is 403 rather than ignored', async () => {
      const fixed = { type: String, immutable: true };
      const things = await bench.things({
        slug: fixed,
        text: String,
        nested: { code: fixed },
        items: [{ fixed }],
      });
      const { id, attributes } = await things.create({
        slug: 'a',
        nested: { code: 'a' },
        items: [{ fixed: 'a' }],
      });
      const [item] = attributes.items;

      expectError(await things.patch(id, { slug: 'b' }), 403, readOnly('slug'));
      expectError(await things.patch(id, { slug: null }), 403, readOnly('slug'));
      expectError(await things.patch(id, { nested: { code: 'b' } }), 403, readOnly('nested/code'));
      expectError(
        await things.patch(id, { items: [{ ...item, fixed: 'b' }] }),
        403,
        readOnly('items/0/fixed'),
      );
      await things.update(id, { ...attributes, text: 'x', items: [item, { fixed: 'b' }] });

      const stored = await things.stored();
      expect(stored).to.deep.include({ slug: 'a', text: 'x', nested: { code: 'a' } });
      expect(stored.items.map((each) => each.fixed)).to.deep.equal(['a', 'b']);
    });

    it('follow a function of the document', async () => {
      const things = await bench.things({
        paid: Boolean,
        total: { type: Number, immutable: (doc) => doc.paid },
      });
      const { id } = await things.create({ paid: false, total: 1 });

      await things.update(id, { total: 2, paid: true });
      expectError(await things.patch(id, { total: 3 }), 403, readOnly('total'));

      expect((await things.stored()).total).to.equal(2);
    });
  });

  it('projects a sparse fieldset only where no getter or hook could need the other fields', async () => {
    const definition = () => ({ title: String, body: String });
    bench.model('Hooked', readModes.hydrated(new Schema(definition())));
    const { api } = await bench.things(definition());
    const projectionOf = async (type: string) => {
      const { commands } = await recordCommands(bench.connection, () =>
        api.get(`/${type}?fields[${type}]=title`),
      );
      return commands.find(({ name }) => name === 'find').body.projection ?? {};
    };

    expect(await projectionOf('things'))
      .to.include({ title: 1 })
      .and.not.have.property('body');
    expect(await projectionOf('hookeds')).to.deep.equal({});
  });
});
