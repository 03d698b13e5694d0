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
