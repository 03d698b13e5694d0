import { expect } from 'chai';
import mongoose from 'mongoose';
import { resource } from '../../lib/index.js';
import { expectError } from '../support/expect-error.js';
import { dataOf, link, newId, useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const refused = (path: string) => ({ code: 'read_only_field', pointer: `/data/attributes/${path}` });

describe('options for fields and resources', () => {
  const bench = useWorkbench();
  const tagRef = { type: Schema.Types.ObjectId, ref: 'Tag' };

  describe('name', () => {
    it('replaces the schema path in documents, queries and errors', async () => {
      const things = await bench.things(
        { ttl: { type: String, maxlength: 3 } },
        { fields: { ttl: { name: 'title' } } },
      );

      expect((await things.create({ title: 'a' })).attributes).to.deep.equal({ title: 'a' });

      expect((await things.stored()).ttl).to.equal('a');
      expect(await things.list('?filter[title]=a&sort=title&fields[things]=title')).to.have.length(1);
      expectError(await things.post({ title: 'long' }), 422, { pointer: '/data/attributes/title' });
      expectError(await things.post({ ttl: 'a' }), 400, { code: 'unknown_field' });
      expectError(await things.api.get('/things?sort=ttl'), 400, { parameter: 'sort' });
    });

    it('renames a relationship, with its routes', async () => {
      const tag = link('tags', (await bench.model('Tag', {}).create({}))._id);
      const things = await bench.things({ tagId: tagRef }, { fields: { tagId: { name: 'tag' } } });

      const { id, relationships } = await things.create({}, { relationships: { tag: { data: tag } } });

      expect(relationships.tag.links.related).to.equal(`${things.api.url}/things/${id}/tag`);
      expect(dataOf(await things.api.get(relationships.tag.links.self))).to.deep.equal(tag);
      expect(String((await things.stored()).tagId)).to.equal(tag.id);
    });

    it('can swap two names', async () => {
      const things = await bench.things(
        { a: String, b: Number },
        { fields: { a: { name: 'b' }, b: { name: 'a' } } },
      );

      expect((await things.create({ a: 1, b: 'x' })).attributes).to.deep.equal({ a: 1, b: 'x' });

      expect(await things.stored()).to.include({ a: 'x', b: 1 });
    });
  });

  describe('readOnly', () => {
    const serveCounter = () =>
      bench.things(
        { title: String, views: { type: Number, default: 0 } },
        { fields: { views: { readOnly: true } } },
      );

    it('refuses a value on create, but for null', async () => {
      const things = await serveCounter();

      expectError(await things.post({ views: 9 }), 403, refused('views'));
      expect((await things.create({ views: null })).attributes.views).to.equal(0);

      expect(await things.count()).to.equal(1);
    });

    it('refuses a change, takes the same value, and is not reset by a PUT', async () => {
      const things = await serveCounter();
      const id = await things.insert({ views: 5 });

      expectError(await things.patch(id, { title: 'a', views: 6 }), 403, refused('views'));
      expectError(await things.patch(id, { views: null }), 403, refused('views'));
      await things.update(id, { title: 'b', views: 5 });
      await things.put(id, { title: 'c' }).expect(200);

      expect(await things.stored()).to.include({ title: 'c', views: 5 });
    });

    it('covers all that is inside a nested value', async () => {
      const things = await bench.things(
        { stats: { views: Number } },
        { fields: { stats: { readOnly: true } } },
      );
      const id = await things.insert({ stats: { views: 5 } });

      expectError(await things.post({ stats: { views: 1 } }), 403, refused('stats'));
      expectError(await things.patch(id, { stats: { views: 6 } }), 403, refused('stats'));
      expectError(await things.patch(id, { stats: {} }), 403, refused('stats'));
      await things.expectEchoChangesNothing(id);
    });

    it('closes a relationship in documents and on its route', async () => {
      const tag = await bench.model('Tag', {}).create({});
      const things = await bench.things({ tag: tagRef }, { fields: { tag: { readOnly: true } } });
      const id = await things.insert({ tag: tag._id });

      for (const response of [
        await things.post({}, { relationships: { tag: { data: link('tags', tag._id) } } }),
        await things.patch(id, {}, { relationships: { tag: { data: null } } }),
        await things.api.patch(`/things/${id}/relationships/tag`, { data: null }),
      ]) {
        expectError(response, 403, { code: 'read_only_field' });
      }
      await things.expectEchoChangesNothing(id);
    });
  });

  it('lets an immutable field be set on create only, even if it was left empty', async () => {
    const fields = { slug: { immutable: true }, code: { immutable: true } };
    const things = await bench.things({ slug: String, code: String }, { fields });
    const { id } = await things.create({ slug: 'a' });

    expectError(await things.patch(id, { slug: 'b' }), 403, refused('slug'));
    expectError(await things.patch(id, { code: 'b' }), 403, refused('code'));
    await things.put(id, {}).expect(200);

    expect(await things.stored())
      .to.include({ slug: 'a' })
      .and.not.have.property('code');
  });

  describe('writeOnly', () => {
    const origins = {
      'a plain path': () => ({ name: String, password: { type: String, minlength: 8 } }),
      'a select: false path': () => ({
        name: String,
        password: { type: String, minlength: 8, select: false },
      }),
      'a path that toJSON removes': () =>
        new Schema(
          { name: String, password: { type: String, minlength: 8 } },
          { toJSON: { transform: (_document, shown) => void delete shown.password } },
        ),
    };

    for (const [origin, schema] of Object.entries(origins)) {
      it(`makes ${origin} writable, but never shown, searched or quoted`, async () => {
        const things = await bench.things(schema(), { fields: { password: { writeOnly: true } } });
        const { id, attributes } = await things.create({ name: 'a', password: 'first secret' });

        expect(attributes).to.deep.equal({ name: 'a' });
        expect((await things.update(id, { password: 'second secret' })).attributes).to.deep.equal({
          name: 'a',
        });
        await things.put(id, { name: 'b' }).expect(200);
        expect((await things.stored()).password).to.equal('second secret');

        for (const query of ['filter[password]=x', 'sort=password', 'fields[things]=password']) {
          expectError(await things.api.get(`/things?${query}`), 400);
        }
        const short = await things.patch(id, { password: 'hunter2' });
        expectError(short, 422, { code: 'invalid_value', pointer: '/data/attributes/password' });
        expect(short.text).to.not.include('hunter2');
      });
    }

    it('works inside items, where a value that is left out stays', async () => {
      const fields = { 'hooks.secret': { writeOnly: true } };
      const things = await bench.things(
        { hooks: [{ url: String, secret: { type: String, select: false } }] },
        { fields },
      );
      const { id, attributes } = await things.create({ hooks: [{ secret: 'a' }, { secret: 'b' }] });
      const [first, second] = attributes.hooks;
      expect(first).to.have.all.keys('_id', 'url');

      await things.update(id, {
        hooks: [
          { ...first, url: 'x' },
          { ...second, secret: 'c' },
        ],
      });

      expect((await things.stored()).hooks.map((hook) => hook.secret)).to.deep.equal(['a', 'c']);
    });

    it('opens a virtual with a setter, such as a password that is stored as a hash', async () => {
      const schema = new Schema({ hash: { type: String, select: false } });
      schema.virtual('password').set(function (password) {
        this.hash = `hash(${password})`;
      });
      const things = await bench.things(schema, { fields: { password: { writeOnly: true } } });
      const { id } = await things.create({ password: 'a' });

      expect((await things.update(id, { password: 'b' })).attributes).to.deep.equal({});

      expect((await things.stored()).hash).to.equal('hash(b)');
    });
  });

  it('exposes only the listed paths: attributes, whole values, relationships and virtuals', async () => {
    const tag = new Schema({});
    tag.virtual('things', { ref: 'Thing', localField: '_id', foreignField: 'tag' });
    tag.virtual('fans', { ref: 'Thing', localField: '_id', foreignField: 'tag' });
    const Tag = bench.model('Tag', tag);
    const schema = new Schema(
      { name: String, nameKey: String, address: { city: String }, tag: tagRef, other: tagRef },
      { timestamps: true },
    );
    schema.virtual('loud').get(function () {
      return this.name.toUpperCase();
    });
    const Thing = bench.model('Thing', schema);
    const api = await bench.serve([
      resource(Thing, { expose: ['name', 'address', 'tag', 'loud'] }),
      resource(Tag, { expose: ['things'] }),
    ]);
    await Thing.create({ name: 'a', nameKey: 'k', address: { city: 'Lyon' }, tag: await Tag.create({}) });

    const { data, included } = (await api.get('/things?include=tag')).body;

    expect(data[0].attributes).to.deep.equal({ name: 'a', address: { city: 'Lyon' }, loud: 'A' });
    expect(data[0].relationships).to.have.all.keys('tag');
    expect(included[0].relationships).to.have.all.keys('things');
  });

  describe('defaults', () => {
    const post = (api, type: string, members = {}) => api.post(`/${type}`, { data: { type, ...members } });

    async function serveTwo(defaults: object, own: object) {
      const [Tag, Note] = [bench.model('Tag', {}), bench.model('Note', { tag: tagRef })];
      const Pin = bench.model('Pin', { tag: tagRef });
      return { api: await bench.serve([Tag, Note, resource(Pin, own)], { defaults }), Tag, Note, Pin };
    }

    it('give clientIds to each resource that does not set it', async () => {
      const { api } = await serveTwo({ clientIds: 'allow' }, { clientIds: 'forbid' });
      const id = String(newId());

      expect(dataOf(await post(api, 'notes', { id }), 201).id).to.equal(id);
      expectError(await post(api, 'pins', { id }), 403, { code: 'client_id_forbidden' });
    });

    it("give only and except, which a resource's own replace", async () => {
      const { api } = await serveTwo({ only: ['list'] }, { except: ['list'] });

      await api.get('/notes').expect(200);
      expectError(await post(api, 'notes'), 403, { code: 'action_not_allowed' });
      await post(api, 'pins').expect(201);
      expectError(await api.get('/pins'), 403, { code: 'action_not_allowed' });
    });

    it('give onDelete', async () => {
      const { api, Tag, Note, Pin } = await serveTwo({ onDelete: 'cascade' }, { onDelete: 'unlink' });
      const tag = await Tag.create({});
      await Note.create({ tag });
      await Pin.create({ tag });

      await api.delete(`/tags/${tag.id}`).expect(204);

      expect(await Note.countDocuments()).to.equal(0);
      expect(await Pin.countDocuments({ tag: null })).to.equal(1);
    });

    it("give query's switches", async () => {
      const { api } = await serveTwo({ query: { maxIncludeDepth: 0 } }, { query: { maxIncludeDepth: 1 } });

      expectError(await api.get('/notes?include=tag'), 400, { parameter: 'include' });
      await api.get('/pins?include=tag').expect(200);
    });
  });

  it('leaves out resource and relationship links with links: false, and keeps the rest', async () => {
    const tag = new Schema({});
    tag.virtual('things', { ref: 'Thing', localField: '_id', foreignField: 'tag' });
    const data = link('tags', (await bench.model('Tag', tag).create({}))._id);
    const things = await bench.things({ tag: tagRef }, {}, { links: false });
    const created = await things.post({}, { relationships: { tag: { data } } });
    const { id } = dataOf(created, 201);

    const { body } = await things.api.get('/things?include=tag');

    expect(body.data).to.deep.equal([
      { type: 'things', id, attributes: {}, relationships: { tag: { data } } },
    ]);
    expect(body.included).to.deep.equal([{ ...data, attributes: {} }]);
    expect(body.links).to.have.property('first');
    expect(created.headers.location).to.equal(`${things.api.url}/things/${id}`);
  });
});
