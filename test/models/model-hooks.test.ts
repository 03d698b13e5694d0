import { expect } from 'chai';
import mongoose from 'mongoose';
import { JsonApiError } from '../../lib/index.js';
import { expectError } from '../support/expect-error.js';
import { dataOf, link, newId, useMongooseSetting, useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const [id, otherId, tagId] = [newId(), newId(), newId()].map(String);
const data = (members = {}) => ({ type: 'things', attributes: { name: 'new' }, ...members });
const tags = [link('tags', tagId)];

/** Each way to save, and how many documents it saves. */
const saves = {
  POST: [1, (api) => api.post('/things', { data: data() })],
  PATCH: [1, (api) => api.patch(`/things/${id}`, { data: data({ id }) })],
  PUT: [1, (api) => api.put(`/things/${id}`, { data: data({ id }) })],
  'a relationship POST': [1, (api) => api.post(`/things/${id}/relationships/tags`, { data: tags })],
  'a relationship PATCH': [1, (api) => api.patch(`/things/${id}/relationships/tags`, { data: tags })],
  'a write to the inverse': [
    2,
    (api) =>
      api.post(`/tags/${tagId}/relationships/things`, {
        data: [link('things', id), link('things', otherId)],
      }),
  ],
  'a bulk create': [3, (api) => api.post('/things/_bulk/create', { data: [data(), data(), data()] })],
  'a bulk update': [
    2,
    (api) => api.patch('/things/_bulk/update', { data: [data({ id }), data({ id: otherId })] }),
  ],
  'a bulk upsert': [
    2,
    (api) => api.put('/things/_bulk/upsert', { data: [data({ id }), data({ id: newId() })] }),
  ],
  'atomic operations': [
    3,
    (api) =>
      api.operations([
        { op: 'find_or_create', find_by: ['name'], data: data() },
        { op: 'add', data: data() },
        { op: 'update', data: data({ id }) },
      ]),
  ],
} as const;

const deletes = {
  DELETE: [1, (api) => api.delete(`/things/${id}`)],
  'a bulk delete': [
    2,
    (api) => api.post('/things/_bulk/delete', { data: [link('things', id), link('things', otherId)] }),
  ],
  'atomic operations': [
    2,
    (api) => api.operations([id, otherId].map((each) => ({ op: 'remove', ref: link('things', each) }))),
  ],
} as const;

describe("a model's own validators and hooks", () => {
  const bench = useWorkbench();
  useMongooseSetting('transactionAsyncLocalStorage', true);

  async function serveHooked(extend: (schema: mongoose.Schema) => unknown) {
    const tag = new Schema({});
    tag.virtual('things', { ref: 'Thing', localField: '_id', foreignField: 'tags' });
    await bench.model('Tag', tag).create({ _id: tagId });
    const schema = new Schema({
      name: { type: String, required: true },
      saves: Number,
      tags: [{ type: 'ObjectId', ref: 'Tag' }],
    });
    extend(schema);
    const things = await bench.things(schema, { clientIds: 'allow' });
    for (const each of [id, otherId])
      await things.insert({ _id: new mongoose.Types.ObjectId(each), name: 'old' });
    return things;
  }

  for (const [write, [count, send]] of Object.entries(saves)) {
    it(`run once for each document that ${write} saves, and what they set is stored`, async () => {
      const calls: string[] = [];
      const things = await serveHooked((schema) => {
        schema.pre('validate', () => void calls.push('pre validate'));
        schema.pre('save', function () {
          calls.push('pre save');
          this.saves = (this.saves ?? 0) + 1;
        });
        schema.path('name').validate(() => calls.push('validator') > 0);
        schema.post('save', () => void calls.push('post save'));
      });

      const response = await send(things.api);

      expect(response.status, response.text).to.be.below(300);
      expect(calls).to.deep.equal(
        Array(count).fill(['pre validate', 'validator', 'pre save', 'post save']).flat(),
      );
      expect(await things.model.countDocuments({ saves: 1 })).to.equal(count);
    });

    it(`can refuse ${write}, which then stores nothing`, async () => {
      const things = await serveHooked((schema) =>
        schema.pre('validate', function () {
          this.invalidate('name', 'not today');
        }),
      );

      const error = expectError(await send(things.api), 422, { code: 'invalid_value' });

      expect(error.detail).to.equal('not today');
      const stored = await things.model.collection.find({}, { projection: { _id: 0 } }).toArray();
      expect(stored).to.deep.equal([{ name: 'old' }, { name: 'old' }]);
    });
  }

  for (const [write, [count, send]] of Object.entries(deletes)) {
    it(`run once for each document that ${write} removes, as document and as query hooks`, async () => {
      const calls: string[] = [];
      const things = await serveHooked((schema) => {
        schema.pre('deleteOne', { document: true, query: false }, () => void calls.push('document'));
        schema.pre('deleteOne', () => void calls.push('query'));
      });

      expect((await send(things.api)).status).to.be.below(300);

      expect(calls).to.deep.equal(Array(count).fill(['document', 'query']).flat());
      expect(await things.count()).to.equal(2 - count);
    });
  }

  it('run once more, on a fresh document, when a transaction is retried', async () => {
    let attempts = 0;
    const things = await serveHooked((schema) =>
      schema.pre('save', async function () {
        this.saves = (this.saves ?? 0) + 1;
        // A write from outside, after the snapshot, makes the first attempt conflict.
        if (++attempts === 1) await this.collection.updateOne({ _id: this._id }, { $set: { outside: true } });
      }),
    );

    await things.api.operations([{ op: 'update', data: data({ id }) }]).expect(200);

    expect(attempts).to.equal(2);
    expect(await things.stored({ name: 'new' })).to.include({ saves: 1, outside: true });
  });

  it('see only the changed paths as modified, so a password is hashed once', async () => {
    const schema = new Schema({ name: String, password: { type: String, select: false, required: true } });
    schema.pre('save', function () {
      if (this.isModified('password')) this.password = `hash(${this.password})`;
    });
    const things = await bench.things(schema, { fields: { password: { writeOnly: true } } });
    const created = await things.create({ name: 'a', password: 'one' });

    await things.update(created.id, { name: 'b' });
    expect((await things.stored()).password).to.equal('hash(one)');
    await things.update(created.id, { password: 'two' });
    expect((await things.stored()).password).to.equal('hash(two)');
  });

  it('can fill in a required value, which the response shows', async () => {
    const schema = new Schema({ title: String, slug: { type: String, required: true } });
    schema.pre('validate', function () {
      this.slug = this.title.toLowerCase();
    });
    const things = await bench.things(schema);

    expect((await things.create({ title: 'Hi' })).attributes).to.deep.equal({ title: 'Hi', slug: 'hi' });
  });

  it('answer with a JsonApiError that they throw, and hide any other error behind a 500', async () => {
    const errors: unknown[] = [];
    const schema = new Schema({ name: String }).pre('save', function () {
      throw this.name === 'polite'
        ? new JsonApiError({ status: 402, code: 'quota' })
        : new Error('internals');
    });
    const things = await bench.things(schema, {}, { onError: (error) => errors.push(error) });

    expectError(await things.post({ name: 'polite' }), 402, { code: 'quota' });
    const response = await things.post({ name: 'rude' });

    expectError(response, 500, { code: 'internal_error' });
    expect(response.text).to.not.include('internals');
    expect(errors).to.have.length(1);
    expect(await things.count()).to.equal(0);
  });

  describe('on a value that is changed in one part', () => {
    const range = () => new Schema({ from: Number, to: Number }, { _id: false });
    const ordered = ({ from, to }) => from <= to;
    const [good, bad] = [
      { from: 1, to: 2 },
      { from: 3, to: 2 },
    ];
    const cases = {
      'a subdocument': [() => ({ type: range(), validate: ordered }), good, bad],
      'an array': [() => ({ type: [range()], validate: (all) => all.every(ordered) }), [good], [bad]],
      'a map': [
        () => ({ type: Map, of: Number, validate: (map) => map.get('from') <= map.get('to') }),
        good,
        bad,
      ],
      'free-form data': [() => ({ type: Object, validate: ordered }), good, bad],
    } as const;

    for (const [name, [type, valid, invalid]] of Object.entries(cases)) {
      it(`judge the whole of ${name}`, async () => {
        const things = await bench.things({ value: type() });
        const created = await things.create({ value: valid });

        expectError(await things.patch(created.id, { value: invalid }), 422, { code: 'invalid_value' });

        expect((await things.stored()).value).to.deep.equal(valid);
      });
    }

    it('point at the item that fails, at its new position', async () => {
      const things = await bench.things({ lines: [{ quantity: { type: Number, min: 1 } }] });
      const created = await things.create({ lines: [{ quantity: 1 }, { quantity: 2 }] });
      const [, second] = created.attributes.lines;

      const response = await things.patch(created.id, { lines: [{ ...second, quantity: 0 }] });

      expectError(response, 422, { code: 'invalid_value', pointer: '/data/attributes/lines/0/quantity' });
      expect(response.body.errors).to.have.length(1);
    });

    it('include a setter on the whole value', async () => {
      const byFrom = (ranges) => ranges.toSorted((a, b) => a.from - b.from);
      const things = await bench.things({ value: { type: [range()], set: byFrom } });
      const created = await things.create({ value: [bad, good] });

      await things.update(created.id, { value: [{ ...good, from: 9 }, bad] });

      expect((await things.stored()).value).to.deep.equal([bad, { ...good, from: 9 }]);
    });
  });

  describe('a find hook that leaves out deleted documents', () => {
    async function serveArchive() {
      const note = new Schema({ text: String, deleted: Boolean, thing: { type: 'ObjectId', ref: 'Thing' } });
      note.pre(/^find/, function () {
        this.where({ deleted: { $ne: true } });
      });
      const schema = new Schema({
        pinned: { type: 'ObjectId', ref: 'Note' },
        read: [{ type: 'ObjectId', ref: 'Note' }],
      });
      schema.virtual('notes', { ref: 'Note', localField: '_id', foreignField: 'thing' });
      schema.virtual('noteCount', { ref: 'Note', localField: '_id', foreignField: 'thing', count: true });
      const Note = bench.model('Note', note);
      const things = await bench.things(schema, { fields: { noteCount: {} } });
      const [live, gone] = await Note.create([
        { text: 'live', thing: id },
        { text: 'gone', thing: id, deleted: true },
      ]);
      await things.model.create({ _id: id, pinned: gone, read: [gone, live] });
      return { things, api: things.api, live: link('notes', live._id), gone: link('notes', gone._id) };
    }

    it('holds in lists, totals, reads and writes by id', async () => {
      const { api, live, gone } = await serveArchive();

      for (const url of [
        '/notes?page[size]=1',
        `/things/${id}/notes?page[size]=1`,
        `/things/${id}/read?page[size]=1`,
      ]) {
        const { body } = await api.get(url);
        expect(
          body.data.map((each) => each.id),
          url,
        ).to.deep.equal([live.id]);
        expect(body.meta.page.total, url).to.equal(1);
      }
      expect(dataOf(await api.get('/notes?filter[deleted]=true'))).to.deep.equal([]);
      expectError(await api.get(`/notes/${gone.id}`), 404, { code: 'not_found' });
      expectError(await api.patch(`/notes/${gone.id}`, { data: gone }), 404, { code: 'not_found' });
      expectError(await api.delete(`/notes/${gone.id}`), 404, { code: 'not_found' });
    });

    it('holds in linkage, includes, counts and filters through a relationship', async () => {
      const { things, api, gone } = await serveArchive();

      for (const query of ['', '?include=pinned,read,notes']) {
        const response = await api.get(`/things/${id}${query}`);
        expect(dataOf(response).attributes.noteCount).to.equal(1);
        expect(response.text).to.not.include(gone.id);
      }
      expect(await things.list('?filter[read.text]=gone')).to.deep.equal([]);
      expect(await things.list('?filter[notes.text]=live')).to.have.length(1);
    });

    it('holds in link checks, while a stored link that reads as null is left alone', async () => {
      const { things, gone } = await serveArchive();

      const response = await things.post({}, { relationships: { pinned: { data: gone } } });

      expectError(response, 404, { code: 'related_not_found' });
      await things.expectEchoChangesNothing(id);
    });
  });
});
