import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource, type ResourceOptions } from '../../lib/index.js';
import { dataOf, link, newId, readModes, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';

const { Mixed, ObjectId } = Schema.Types;
const idsOf = (data) => data.map(({ id }) => id);

describe('ids and references in other forms than the schema says', () => {
  const bench = useWorkbench();

  for (const [mode, prepare] of Object.entries(readModes)) {
    describe(`an _id stored as text, read ${mode}`, () => {
      async function serveThings() {
        const things = await bench.things(prepare(new Schema({ n: Number })), { clientIds: 'allow' });
        const keys = [newId(), String(newId()), newId(), String(newId()), 'imported-7', 12];
        for (const [index, _id] of keys.entries()) await things.insert({ _id, n: index % 2 });
        return { things, keys, ids: keys.map(String) };
      }

      for (const sort of ['id', '-id', 'n', '-n']) {
        it(`is paged past by cursors, sorted by ${sort}`, async () => {
          const { things } = await serveThings();
          const seen: string[] = [];

          for (let url = `/things?sort=${sort}&page[size]=1&page[after]=`; url;) {
            const { body } = await things.api.get(url).expect(200);
            seen.push(...idsOf(body.data));
            url = body.links.next;
          }

          expect(seen).to.have.length(6);
          expect(seen).to.deep.equal(idsOf(await things.list(`?sort=${sort}`)));
        });
      }

      it('is fetched, filtered on, changed and deleted, and keeps its type', async () => {
        const { things, keys, ids } = await serveThings();

        expect(idsOf(await things.list(`?filter[id]=${ids.join()}`))).to.have.members(ids);
        for (const [index, id] of ids.entries()) {
          expect((await things.read(id)).id).to.equal(id);
          expect(await things.update(id, { n: 7 })).to.deep.include({ id, attributes: { n: 7 } });
          expect(await things.stored({ n: 7 })).to.deep.include({ _id: keys[index] });
          await things.api.delete(`/things/${id}`).expect(204);
        }
        expect(await things.count()).to.equal(0);
      });

      it('takes an update that a setter turns into no change', async () => {
        const things = await bench.things(prepare(new Schema({ name: { type: String, trim: true } })));
        const id = String(newId());
        await things.insert({ _id: id, name: 'a' });

        expect(await things.update(id, { name: ' a ' })).to.deep.include({ id, attributes: { name: 'a' } });
        expect(await things.stored({ name: 'a' })).to.deep.include({ _id: id });
      });

      it('gets no twin from a create, a PUT or an upsert', async () => {
        const { things, ids } = await serveThings();
        const data = { type: 'things', id: ids[1], attributes: { n: 5 } };

        expectError(await things.api.post('/things', { data }), 409, { code: 'duplicate_key' });
        await things.put(ids[1], { n: 6 }).expect(200);
        await things.api.put('/things/_bulk/upsert', { data: [data, { ...data, id: ids[3] }] }).expect(200);

        expect(await things.count()).to.equal(6);
        expect(await things.model.collection.countDocuments({ n: 5 })).to.equal(2);
      });
    });
  }

  it('refuses a filter on an id that neither fits the type nor is stored', async () => {
    const things = await bench.things({});

    const response = await things.api.get('/things?filter[id]=1');

    expectError(response, 400, { code: 'invalid_parameter', parameter: 'filter[id]' });
  });

  describe('a reference stored as text', () => {
    async function servePosts(options: ResourceOptions = {}) {
      const person = new Schema({});
      person.virtual('things', { ref: 'Thing', localField: '_id', foreignField: 'author' });
      const { id: author } = await bench.model('Person', person).create({});
      const things = await bench.things({ author: { type: ObjectId, ref: 'Person' } }, options);
      return { things, author, id: await things.insert({ author }) };
    }

    it('is seen by filters, includes and inverses', async () => {
      const { things, author, id } = await servePosts();
      const get = async (url: string) => idsOf(dataOf(await things.api.get(url)));

      expect(await get(`/things?filter[author]=${author}`)).to.deep.equal([id]);
      expect(await get(`/people/${author}/things`)).to.deep.equal([id]);
      expect(await get(`/people?filter[things]=${id}`)).to.deep.equal([author]);
      expect(idsOf((await things.api.get('/people?include=things')).body.included)).to.deep.equal([id]);
    });

    for (const [onDelete, status, authors] of [
      ['restrict', 409, 1],
      ['unlink', 204, 0],
      ['cascade', 204, 0],
    ] as const) {
      it(`is seen by '${onDelete}'`, async () => {
        const { things, author } = await servePosts({ onDelete });

        await things.api.delete(`/people/${author}`).expect(status);

        expect(await things.model.collection.countDocuments({ author })).to.equal(authors);
        expect(await things.count()).to.equal(onDelete === 'cascade' ? 0 : 1);
      });
    }
  });

  describe('in Mixed', () => {
    it('a filter matches the ObjectId or Date that reads as its text', async () => {
      const things = await bench.things({ holder: Mixed });
      const [key, date] = [newId(), new Date('2026-03-04')];
      const ids = [];
      for (const holder of [key, String(key), date, date.toISOString()])
        ids.push(await things.insert({ holder }));

      expect(idsOf(await things.list(`?filter[holder]=${key}`))).to.deep.equal(ids.slice(0, 2));
      expect(idsOf(await things.list(`?filter[holder]=${date.toISOString()}`))).to.deep.equal(ids.slice(2));
      expect(idsOf(await things.list(`?filter[holder][ne]=${key}`))).to.deep.equal(ids.slice(2));
    });

    it('a path with refPath stores an id in the type of its target', async () => {
      const { id } = await bench.model('Person', {}).create({});
      bench.model('Room', { _id: Number });
      const things = await bench.things({ kind: String, holder: { type: Mixed, refPath: 'kind' } });

      const thing = await things.create({ kind: 'Person', holder: id });
      expect((await things.model.findOne().populate('holder')).holder.id).to.equal(id);
      expect((await things.stored()).holder).to.be.instanceOf(newId().constructor);

      await things.update(thing.id, { kind: 'Room', holder: '12' });
      expect((await things.stored()).holder).to.equal(12);
    });
  });
});

describe('deleting', () => {
  const bench = useWorkbench();
  const node = () => ({ parent: { type: ObjectId, ref: 'Thing' }, deletedAt: Date, locked: Boolean });
  const softly = {
    remove: (document) => document.set('deletedAt', new Date()).save(),
    removed: { deletedAt: { $ne: null } },
  };

  describe('with the removed option', () => {
    const then = new Date('2020-01-01');

    it('hides what is marked from reads, writes and links', async () => {
      const things = await bench.things(node(), softly);
      const gone = await things.insert({ deletedAt: then });
      const parent = { data: link('things', gone) };

      expect((await things.api.get('/things')).body).to.deep.include({ data: [] });
      expectError(await things.api.get(`/things/${gone}`), 404);
      expectError(await things.patch(gone, { deletedAt: null }), 404);
      expectError(await things.api.delete(`/things/${gone}`), 404);
      expectError(await things.post({}, { relationships: { parent } }), 404);
      expect(await things.model.collection.find().project({ _id: 0 }).toArray()).to.deep.equal([
        { deletedAt: then },
      ]);
    });

    for (const onDelete of ['restrict', 'unlink', 'cascade'] as const) {
      it(`takes a marked document for no referrer under '${onDelete}'`, async () => {
        const Folder = bench.model('Folder', {});
        const folder = await Folder.create({});
        const things = await bench.things(
          { folder: { type: ObjectId, ref: 'Folder' }, deletedAt: Date },
          { ...softly, onDelete },
        );
        await things.insert({ folder: folder._id, deletedAt: then });

        await things.api.delete(`/folders/${folder.id}`).expect(204);

        expect(await Folder.countDocuments()).to.equal(0);
        expect(await things.stored()).to.deep.include({ folder: folder._id, deletedAt: then });
      });
    }

    it('throws at start-up for a filter that is empty or does not fit the schema', () => {
      const Thing = bench.model('Thing', node());
      for (const removed of [{}, { deleted: true }, { deletedAt: undefined }])
        expect(() => jsonapi([resource(Thing, { removed })])).to.throw(/removed/);
    });
  });

  describe('a parent and its child in one request, under cascade', () => {
    async function serveFamily(child = {}) {
      const authorize = ({ document }) => !document?.locked;
      const things = await bench.things(node(), { onDelete: 'cascade', authorize });
      const parent = newId();
      const ids = [await things.insert({ _id: parent }), await things.insert({ parent, ...child })];
      return { things, data: ids.map((id) => link('things', id)) };
    }

    it('deletes both, by the bulk route', async () => {
      const { things, data } = await serveFamily();

      await things.api.post('/things/_bulk/delete', { data }).expect(204);

      expect(await things.count()).to.equal(0);
    });

    it('deletes both, by operations', async () => {
      const { things, data } = await serveFamily();

      const response = await things.api.operations(data.map((ref) => ({ op: 'remove', ref })));

      expect(response.status, response.text).to.be.oneOf([200, 204]);
      expect(await things.count()).to.equal(0);
    });

    it('still asks authorize about the child', async () => {
      const { things, data } = await serveFamily({ locked: true });

      expectError(await things.api.post('/things/_bulk/delete', { data }), 403);

      expect(await things.count()).to.equal(2);
    });
  });
});
