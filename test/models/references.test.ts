import { expect } from 'chai';
import mongoose from 'mongoose';
import { closeDatabase, openDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { dataOf, link, newId, recordsOf, useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const { ObjectId } = Schema.Types;

const linking = (linkage: Record<string, unknown>) => ({
  relationships: Object.fromEntries(Object.entries(linkage).map(([name, data]) => [name, { data }])),
});
const includedBy = async (api, url: string) =>
  (await api.get(url).expect(200)).body.included.map(({ type, id }) => link(type, id));

describe('references', () => {
  const bench = useWorkbench();

  const spellings = {
    'a name': () => 'Tag',
    'a model': (Tag) => Tag,
    'a function that gives a name': () => () => 'Tag',
    'a function that gives a model': (Tag) => () => Tag,
  };
  for (const [spelling, refTo] of Object.entries(spellings)) {
    it(`makes relationships of a ref that is ${spelling}, with linkage in stored order`, async () => {
      const Tag = bench.model('Tag', {});
      const ref = refTo(Tag);
      const things = await bench.things({
        one: { type: ObjectId, ref },
        many: [{ type: ObjectId, ref }],
        outer: { type: [ObjectId], ref },
      });
      const [a, b] = (await Tag.create([{}, {}])).map((tag) => link('tags', tag._id));

      const { id } = await things.create({}, linking({ one: a, many: [b, a], outer: [b] }));

      const { attributes, relationships } = await things.read(id);
      expect(attributes).to.deep.equal({});
      expect(Object.values(relationships).map(({ data }) => data)).to.deep.equal([a, [b, a], [b]]);
      expect(await includedBy(things.api, '/things?include=one,many,outer')).to.have.deep.members([a, b]);
      expect((await things.stored()).many.map(String)).to.deep.equal([b.id, a.id]);
    });
  }

  it('follows a self-reference, and includes no resource twice', async () => {
    const schema = new Schema({ parent: { type: ObjectId, ref: 'Thing' } });
    schema.virtual('children', { ref: 'Thing', localField: '_id', foreignField: 'parent' });
    const things = await bench.things(schema);
    const root = link('things', (await things.create({})).id);
    const child = link('things', (await things.create({}, linking({ parent: root }))).id);

    await things.update(root.id, {}, linking({ parent: root }));

    const url = `/things/${child.id}?include=parent.parent,parent.children`;
    expect(await includedBy(things.api, url)).to.deep.equal([root]);
    expect(dataOf(await things.api.get(`/things/${root.id}/relationships/children`))).to.deep.equal([
      root,
      child,
    ]);
  });

  it('gives a ref to a model that is not served as an id in an attribute', async () => {
    bench.model('Secret', {});
    const Thing = bench.model('Thing', {
      one: { type: ObjectId, ref: 'Secret' },
      many: [{ type: ObjectId, ref: 'NeverDefined' }],
    });
    const things = recordsOf(await bench.serve([Thing]), Thing, 'things');
    const id = newId();

    const data = await things.create({ one: id, many: [id] });

    expect(data.attributes).to.deep.equal({ one: String(id), many: [String(id)] });
    expect(data).to.not.have.property('relationships');
    expect(await things.stored()).to.deep.include({ one: id, many: [id] });
    expectError(await things.api.get('/things?include=one'), 400, { parameter: 'include' });
  });

  it('gives a ref inside a nested value as an id', async () => {
    const tag = await bench.model('Tag', {}).create({});
    const ref = { type: ObjectId, ref: 'Tag' };
    const things = await bench.things({
      meta: { ref },
      lines: [{ _id: false, ref }],
      map: { type: Map, of: ref },
    });
    const all = (id: unknown) => ({ meta: { ref: id }, lines: [{ ref: id }], map: { a: id } });

    const data = await things.create(all(tag.id));

    expect(data.attributes).to.deep.equal(all(tag.id));
    expect(data).to.not.have.property('relationships');
    expect(await things.stored()).to.deep.include(all(tag._id));
  });

  it('points at the relationship when a required one is missing or cleared', async () => {
    const tag = await bench.model('Tag', {}).create({});
    const things = await bench.things({ tag: { type: ObjectId, ref: 'Tag', required: true } });
    const { id } = await things.create({}, linking({ tag: link('tags', tag._id) }));

    expect(expectError(await things.post({}), 422, { code: 'invalid_value' }).meta).to.deep.equal({
      field: 'tag',
    });
    const error = expectError(await things.patch(id, {}, linking({ tag: null })), 422, {
      code: 'invalid_value',
    });

    expect(error.source.pointer).to.match(/^\/data\/relationships\/tag/);
    expect((await things.stored()).tag).to.deep.equal(tag._id);
  });

  describe('whose model depends on the document', () => {
    async function serveSubjects(definition: object) {
      // One id in both collections, so that only the type tells them apart.
      const _id = newId();
      await bench.model('Post', {}).create({ _id });
      await bench.model('Photo', {}).create({ _id });
      await bench.model('User', {}).create({ _id });
      const things = await bench.things(definition);
      return { things, post: link('posts', _id), photo: link('photos', _id), user: link('users', _id) };
    }
    const kind = () => ({ type: String, enum: ['Post', 'Photo'], required: true });

    for (const [spelling, refPath] of Object.entries({ 'a path': 'kind', 'a function': () => 'kind' })) {
      it(`sets and follows a refPath that is ${spelling}`, async () => {
        const { things, post, photo } = await serveSubjects({
          kind: kind(),
          on: { type: ObjectId, refPath },
        });

        const { id, attributes } = await things.create({}, linking({ on: post }));
        await things.create({}, linking({ on: photo }));
        expect(attributes).to.deep.equal({ kind: 'Post' });
        expect(await includedBy(things.api, '/things?include=on')).to.have.deep.members([post, photo]);

        await things.update(id, attributes, linking({ on: photo }));

        expect((await things.stored()).kind).to.equal('Photo');
        expect(dataOf(await things.api.get(`/things/${id}/on`))).to.include(photo);
        await things.expectEchoChangesNothing(id);
      });
    }

    it('refuses a type outside the enum, and a model name that contradicts or redirects the link', async () => {
      const { things, post, user } = await serveSubjects({
        kind: kind(),
        on: { type: ObjectId, refPath: 'kind' },
      });
      const { id } = await things.create({}, linking({ on: post }));

      expectError(await things.post({}, linking({ on: user })), 409, { code: 'type_mismatch' });
      expectError(await things.post({ kind: 'Photo' }, linking({ on: post })), 409, {
        code: 'type_mismatch',
      });
      expectError(await things.patch(id, { kind: 'Photo' }), 422, { code: 'invalid_value' });

      expect(await things.count()).to.equal(1);
      expect((await things.stored()).kind).to.equal('Post');
    });

    it('keeps the model name when a PUT leaves it out', async () => {
      const { things, post } = await serveSubjects({ kind: kind(), on: { type: ObjectId, refPath: 'kind' } });
      const { id } = await things.create({}, linking({ on: post }));

      expect(dataOf(await things.put(id, {})).relationships.on.data).to.deep.equal(post);
    });

    it('holds one type in a to-many with one model name', async () => {
      const { things, post, photo } = await serveSubjects({
        kind: kind(),
        on: [{ type: ObjectId, refPath: 'kind' }],
      });

      const { relationships } = await things.create({}, linking({ on: [post] }));

      expect(relationships.on.data).to.deep.equal([post]);
      expectError(await things.post({}, linking({ on: [post, photo] })), 422, { code: 'invalid_value' });
    });

    it('holds several types in a to-many with a model name for each member', async () => {
      const { things, post, photo } = await serveSubjects({
        kinds: [String],
        on: [{ type: ObjectId, refPath: 'kinds' }],
      });
      const { id, relationships } = await things.create({}, linking({ on: [post, photo] }));
      expect(relationships.on.data).to.deep.equal([post, photo]);

      await things.api.delete(`/things/${id}/relationships/on`, { data: [post] }).expect(200);

      expect((await things.stored()).kinds).to.deep.equal(['Photo']);
    });

    it('follows a ref function that reads the document, and holds a write to it', async () => {
      const { things, post, photo } = await serveSubjects({
        visual: Boolean,
        on: { type: ObjectId, ref: (document) => (document.visual ? 'Photo' : 'Post') },
      });

      const { id, relationships } = await things.create({ visual: true }, linking({ on: photo }));

      expect(relationships.on.data).to.deep.equal(photo);
      expect(await includedBy(things.api, `/things/${id}?include=on&fields[things]=on`)).to.deep.equal([
        photo,
      ]);
      expectError(await things.post({ visual: true }, linking({ on: post })), 409, { code: 'type_mismatch' });
      expect(await things.count()).to.equal(1);
    });

    it('reads a link whose model name is missing or unknown as null, and keeps it', async () => {
      const { things } = await serveSubjects({ kind: String, on: { type: ObjectId, refPath: 'kind' } });
      await things.insert({ on: newId() });
      const id = await things.insert({ on: newId(), kind: 'Retired' });

      const data = await things.list('?include=on');

      expect(data.map((each) => each.relationships.on.data)).to.deep.equal([null, null]);
      await things.expectEchoChangesNothing(id);
    });
  });

  describe('across connections', () => {
    async function expectLinksAcross(other: mongoose.Connection) {
      const User = other.model('User', new Schema({ name: String }));
      const Thing = bench.model('Thing', { owner: { type: ObjectId, ref: User } });
      const things = recordsOf(await bench.serve([Thing, User]), Thing, 'things');
      const owner = link('users', (await User.create({ name: 'Ada' }))._id);

      const { id } = await things.create({}, linking({ owner }));

      expect(await includedBy(things.api, `/things/${id}?include=owner`)).to.deep.equal([owner]);
      expect(await things.list('?filter[owner.name]=Ada&sort=owner.name')).to.have.length(1);
      expectError(await things.post({}, linking({ owner: link('users', newId()) })), 404, {
        code: 'related_not_found',
      });
      return things.api.operations([
        { op: 'add', data: { type: 'users', lid: 'u' } },
        { op: 'add', data: { type: 'things', ...linking({ owner: { type: 'users', lid: 'u' } }) } },
      ]);
    }

    it('links to another database of the same client, also in one transaction', async () => {
      const other = bench.connection.useDb(`${bench.connection.name}-other`);
      try {
        expect((await expectLinksAcross(other)).status).to.equal(200);
        expect(await other.models.User.countDocuments()).to.equal(2);
      } finally {
        await other.dropDatabase();
      }
    });

    it('links to a model of another client, but writes to both in no transaction', async () => {
      const other = await openDatabase();
      try {
        expectError(await expectLinksAcross(other), 400, { code: 'several_clients' });
        expect(await other.models.User.countDocuments()).to.equal(1);
      } finally {
        await closeDatabase(other);
      }
    });

    it('resolves a name on the connection of the model that refers', async () => {
      const archive = bench.connection.useDb(`${bench.connection.name}-archive`);
      const OldUser = archive.model('User', new Schema({}, { autoCreate: false }));
      const User = bench.model('User', {});
      const Thing = bench.model('Thing', { owner: { type: ObjectId, ref: 'User' } });
      const things = recordsOf(await bench.serve({ 'old-users': OldUser, User, Thing }), Thing, 'things');

      const { relationships } = await things.read(await things.insert({ owner: newId() }));

      expect(relationships.owner.data.type).to.equal('users');
    });
  });
});
