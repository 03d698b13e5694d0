import { expect } from 'chai';
import mongoose, { Schema } from 'mongoose';
import { link, newId, readModes, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';
import { exactly } from './edits.js';

const { BSON } = mongoose.mongo;
const { Mixed, ObjectId } = Schema.Types;

describe('values that are only sent back', () => {
  const bench = useWorkbench();

  for (const [mode, prepare] of Object.entries(readModes)) {
    describe(`read ${mode}`, () => {
      const serveThings = (definition: object) => bench.things(prepare(new Schema(definition)));

      it('stay ObjectIds in Mixed when the item before them goes', async () => {
        const things = await serveThings({ data: Mixed });
        const ids = [newId(), newId(), newId()];
        const id = await things.insert({ data: ids });

        await things.update(id, { data: ids.slice(1).map(String) });

        expect((await things.stored()).data).to.deep.equal(ids.slice(1));
      });

      it('keep an unreadable value and all digits of a Long when an item is appended', async () => {
        const things = await serveThings({ lines: [{ _id: false, qty: Number }] });
        const lines = [{ qty: '2 boxes' }, { qty: BSON.Long.fromString('9007199254740993') }];
        const id = await things.insert({ lines });
        const { attributes } = await things.read(id);

        await things.update(id, { lines: [...attributes.lines, { qty: 1 }] });

        expect((await things.stored()).lines).to.deep.equal([...lines, { qty: 1 }]);
      });

      it('keep their kind of number, and the order of their keys', async () => {
        const things = await serveThings({ data: Mixed });
        const years = new Map<string, unknown>([
          ['total', new BSON.Double(5)],
          ['2024', BSON.Long.fromNumber(5)],
        ]);
        const id = await things.insert({ data: [years] });

        await things.update(id, { data: ['new', { 2024: 5, total: 5 }] });

        const same = await things.stored({ data: { $eq: ['new', years] } });
        expect(same, 'the same order').to.not.equal(null);
        const { data } = await things.model.collection.findOne({}, exactly);
        expect(data[1]).to.deep.equal(Object.fromEntries(years));
      });

      it('are told from an empty object that takes their place', async () => {
        const things = await serveThings({ log: [Mixed], data: Mixed, byDay: { type: Map, of: Mixed } });
        const at = new Date('2020-02-01');
        const id = await things.insert({ log: [{}, at], data: { at }, byDay: { a: at, b: 1 } });

        await things.update(id, { log: [at, {}], data: { at: {} }, byDay: { a: {}, b: 2 } });

        expect(await things.stored()).to.deep.include({
          log: [at, {}],
          data: { at: {} },
          byDay: { a: {}, b: 2 },
        });
      });

      it('keep the repeats of a to-many, and the entries that are no link', async () => {
        const Tag = bench.model('Tag', {});
        const [a, b, c] = (await Tag.create([{}, {}, {}])).map(({ _id }) => _id);
        const things = await serveThings({ tags: [{ type: ObjectId, ref: 'Tag' }] });
        const id = await things.insert({ tags: [a, String(b), '', a] });

        const tags = { data: [a, b, c].map((each) => link('tags', each)) };
        await things.update(id, {}, { relationships: { tags } });

        expect((await things.stored()).tags).to.deep.equal([a, String(b), '', a, c]);
      });

      it('create a copy of the resource that they were read from', async () => {
        const things = await serveThings({
          name: { type: String, set: (name: string) => name.trim() },
          code: { type: String, validate: (code: string) => code.length === 3 },
          email: { type: String, unique: true, sparse: true },
          address: { city: String, geo: { lat: Number } },
          card: new Schema({ label: String }),
          lines: [{ sku: String }],
          scores: { type: Map, of: Number },
          place: { type: { type: String, default: 'Point' }, coordinates: [Number] },
        });
        things.model.schema.index({ place: '2dsphere' });
        await things.model.createIndexes();
        const again = await bench.serve();
        const { attributes } = await things.read(await things.insert({ lines: [{ _id: newId() }] }));

        const response = await again.post('/things', { data: { type: 'things', attributes } });

        expect(response.status, response.text).to.equal(201);
        expect(response.body.data.attributes).to.deep.equal(attributes);
        expect(await things.count()).to.equal(2);
      });
    });
  }

  describe('with parts that toJSON hides in Mixed', () => {
    const hooks = [
      { url: 'a', token: 'TA' },
      { url: 'b', token: 'TB' },
    ];
    const transform = (_document, values) => {
      if (Array.isArray(values.hooks)) for (const hook of values.hooks) delete hook.token;
      return values;
    };
    const serveThings = () => bench.things(new Schema({ hooks: Mixed }, { toJSON: { transform } }));

    it('keep their own hidden parts', async () => {
      const things = await serveThings();
      const id = await things.insert({ hooks });

      await things.update(id, { hooks: [{ url: 'b' }] });

      expect((await things.stored()).hooks).to.deep.equal([hooks[1]]);
    });

    it('are refused where it cannot be told whose the hidden parts are', async () => {
      const things = await serveThings();
      const twins = hooks.map(({ token }) => ({ url: 'a', token }));
      const [id, twinsId] = [await things.insert({ hooks }), await things.insert({ hooks: twins })];

      const refused = { code: 'read_only_field', pointer: '/data/attributes/hooks' };
      expectError(await things.patch(id, { hooks: [{ url: 'c' }] }), 403, refused);
      expectError(await things.patch(twinsId, { hooks: [{ url: 'a' }] }), 403, refused);

      const stored = await things.model.collection.find().toArray();
      expect(stored.map((each) => each.hooks)).to.deep.equal([hooks, twins]);
    });
  });

  it('are stored alike by two adds in one request and by two requests', async () => {
    const now = new Date('2026-01-01');
    const timestamps = { currentTime: () => now };
    const note = new Schema({ text: String }, { _id: false, timestamps });
    const line = new Schema({ notes: [note] }, { _id: false, timestamps });
    const things = await bench.things(new Schema({ lines: [line] }, { versionKey: 'audit.version' }));
    const attributes = { lines: [{ notes: [{ text: 'a' }] }] };
    const add = { op: 'add', data: { type: 'things', attributes } };

    await things.create(attributes);
    await things.api.operations([add, add]).expect(200);

    const [alone, ...batched] = await things.model.collection.find().project({ _id: 0 }).toArray();
    expect(alone.audit).to.deep.equal({ version: 0 });
    expect(alone.lines[0].notes[0].createdAt).to.deep.equal(now);
    expect(batched).to.deep.equal([alone, alone]);
  });
});
