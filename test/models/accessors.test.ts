import { expect } from 'chai';
import mongoose from 'mongoose';
import { expectError } from '../support/expect-error.js';
import { useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const unknown = (path: string) => ({ code: 'unknown_field', pointer: `/data/attributes/${path}` });

describe('accessors', () => {
  const bench = useWorkbench();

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

    it('come as toJSON gives them when only some documents have a value', async () => {
      const schema = new Schema({ email: String }, { toJSON: { virtuals: true } });
      schema.virtual('domain').get(function () {
        return this.email?.split('@')[1];
      });
      const things = await bench.things(schema);

      expect((await things.create({ email: 'a@x' })).attributes.domain).to.equal('x');
      expect((await things.create({})).attributes.domain).to.equal(null);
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
});
