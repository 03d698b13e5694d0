import { expect } from 'chai';
import mongoose from 'mongoose';
import autopopulate from 'mongoose-autopopulate';
import softDelete from 'mongoose-delete';
import { fieldEncryption } from 'mongoose-field-encryption';
import { resource } from '../../lib/index.js';
import { recordCommands } from '../support/commands.js';
import { expectError } from '../support/expect-error.js';
import { dataOf, link, recordsOf, useMongooseSetting, useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const { ObjectId } = Schema.Types;

describe('real plugins', () => {
  const bench = useWorkbench();
  useMongooseSetting('transactionAsyncLocalStorage', true);

  describe('mongoose-delete', () => {
    async function serveNotes(options = {}) {
      const schema = new Schema({ text: String }).plugin(softDelete, {
        overrideMethods: 'all',
        deletedAt: true,
      });
      const Note = bench.model('Note', schema);
      const Board = bench.model('Board', { notes: [{ type: ObjectId, ref: 'Note' }] });
      const api = await bench.serve([resource(Note, options), Board]);
      const [live, gone] = await Note.create([{ text: 'live' }, { text: 'gone', deleted: true }]);
      const board = await Board.create({ notes: [gone, live] });
      const [notes, boards] = [recordsOf(api, Note, 'notes'), recordsOf(api, Board, 'boards')];
      return { api, notes, boards, board, live: link('notes', live._id), gone: link('notes', gone._id) };
    }

    it('keeps deleted documents out of lists, totals, reads, includes and link checks', async () => {
      const { api, notes, boards, board, live, gone } = await serveNotes();

      const { body } = await api.get('/notes?page[size]=1');
      const included = await api.get(`/boards/${board.id}?include=notes`);

      expect(body.data.map((each) => each.id)).to.deep.equal([live.id]);
      expect(body.meta.page.total).to.equal(1);
      expect(included.text).to.include(live.id).and.not.include(gone.id);
      expect((await boards.read(board.id)).relationships.notes.data).to.deep.equal([live]);
      expect(await notes.list('?filter[deleted]=true')).to.deep.equal([]);
      expect(await boards.list('?filter[notes.text]=gone')).to.deep.equal([]);
      expectError(await api.get(`/notes/${gone.id}`), 404, { code: 'not_found' });
      expectError(await notes.patch(gone.id, { deleted: false }), 404, { code: 'not_found' });
      expectError(await boards.post({}, { relationships: { notes: { data: [gone] } } }), 404, {
        code: 'related_not_found',
      });
    });

    it('refuses to delete for good, and names the option that deletes softly', async () => {
      const { api, notes, live } = await serveNotes();

      expect(expectError(await api.delete(`/notes/${live.id}`), 403).detail).to.include('remove');

      expect(await notes.stored({ text: 'live' })).to.include({ deleted: false });
    });

    it('deletes softly through the remove option', async () => {
      const { api, notes, live } = await serveNotes({ remove: (document) => document.delete() });

      await api.delete(`/notes/${live.id}`).expect(204);

      expect(await notes.stored({ text: 'live' })).to.include({ deleted: true });
      expect(await notes.list()).to.deep.equal([]);
    });

    it('undoes a soft delete when a later operation fails', async () => {
      const { api, notes, live, gone } = await serveNotes({ remove: (document) => document.delete() });

      const response = await api.operations([live, gone].map((ref) => ({ op: 'remove', ref })));

      expectError(response, 404, { code: 'not_found' });
      expect(await notes.stored({ text: 'live' })).to.include({ deleted: false });
    });

    it('keeps the link to a deleted document when its relationship is replaced', async () => {
      const { api, boards, board, gone } = await serveNotes();

      await api.patch(`/boards/${board.id}/relationships/notes`, { data: [] }).expect(200);

      expect((await boards.stored()).notes.map(String)).to.deep.equal([gone.id]);
    });
  });

  describe('mongoose-autopopulate', () => {
    async function servePosts(schemaOptions = {}) {
      const User = bench.model('User', { name: String, hash: String });
      const user = () => ({ type: ObjectId, ref: 'User', autopopulate: true });
      const definition = { title: String, author: user(), readers: [user()], meta: { editor: user() } };
      const Post = bench.model('Post', new Schema(definition, schemaOptions).plugin(autopopulate));
      const api = await bench.serve([Post, resource(User, { fields: { hash: { hidden: true } } })]);
      const users = await User.create(['Ada', 'Bo'].map((name) => ({ name, hash: 'S3CR3T' })));
      const [ada, bo] = users.map((each) => link('users', each._id));
      const posts = recordsOf(api, Post, 'posts');
      const relationships = { author: { data: ada }, readers: { data: [bo, ada] } };
      const created = await posts.post({ title: 'a', meta: { editor: bo.id } }, { relationships });
      return { api, posts, ada, bo, created, id: dataOf(created, 201).id };
    }

    const variants = {
      'a plain schema': {},
      'a schema with a transform': { toJSON: { transform: (_, shown) => shown } },
    };
    for (const [name, options] of Object.entries(variants)) {
      it(`gives linkage and ids for ${name}, never the populated documents`, async () => {
        const { api, posts, ada, bo, created, id } = await servePosts(options);

        for (const response of [
          created,
          await api.get(`/posts/${id}`),
          await posts.patch(id, { title: 'b' }),
        ]) {
          const { attributes, relationships } = response.body.data;
          expect(attributes.meta).to.deep.equal({ editor: bo.id });
          expect(relationships.author.data).to.deep.equal(ada);
          expect(relationships.readers.data).to.deep.equal([bo, ada]);
          expect(response.text).to.not.include('S3CR3T');
        }
        const { body } = await api.get('/posts?include=author');
        expect(body.included.map((each) => each.attributes)).to.deep.equal([{ name: 'Ada' }]);
        await posts.expectEchoChangesNothing(id);
      });
    }

    it('does not query for users when none are included', async () => {
      const { api } = await servePosts({ toJSON: { transform: (_, shown) => shown } });

      const { commands } = await recordCommands(bench.connection, () => api.get('/posts').expect(200));

      expect(commands.map((command) => command.collection))
        .to.include('posts')
        .and.not.include('users');
    });

    it('changes relationships, also in a transaction, and keeps a dangling id', async () => {
      const { api, posts, ada, bo, id } = await servePosts();
      await api.delete(`/users/${bo.id}`).expect(204);
      const ref = { ...link('posts', id), relationship: 'readers' };

      await api
        .operations([
          { op: 'remove', ref, data: [ada] },
          { op: 'add', ref, data: [ada] },
          { op: 'update', data: { ...link('posts', id), attributes: { title: 'b' } } },
        ])
        .expect(200);

      const { readers, meta } = await posts.stored();
      expect(readers.map(String)).to.deep.equal([bo.id, ada.id]);
      expect(String(meta.editor)).to.equal(bo.id);
      expect((await posts.update(id, { title: 'c' })).relationships.readers.data).to.deep.equal([bo, ada]);
    });
  });

  describe('mongoose-field-encryption', () => {
    const clear = { name: 'Ada', note: 'private words', pin: 987654, details: { allergy: 'peanuts' } };

    function servePatients() {
      const schema = new Schema({ name: String, note: String, pin: Number, details: Object });
      bench.model('Visit', { thing: { type: ObjectId, ref: 'Thing' } });
      return bench.things(
        schema.plugin(fieldEncryption, { fields: ['note', 'pin', 'details'], secret: 'key' }),
      );
    }

    async function expectEncrypted(things, values: object) {
      const { _id, ...stored } = await things.stored();
      expect(JSON.stringify(stored)).to.not.match(/words|peanuts|"pin":\d/);
      expect((await things.model.findById(_id)).toObject()).to.deep.include(values);
    }

    it('stores ciphertext, and answers with clear text and without its markers', async () => {
      const things = await servePatients();

      const { id, attributes } = await things.create(clear);

      expect(attributes).to.deep.equal(clear);
      expect((await things.list())[0].attributes).to.deep.equal(clear);
      expect((await things.read(id, '?fields[things]=note')).attributes).to.deep.equal({ note: clear.note });
      await expectEncrypted(things, clear);
      expectError(await things.patch(id, { __enc_note: false }), 400);
      expectError(await things.patch(id, { enc_note: false }), 400, { code: 'unknown_field' });
    });

    it('encrypts once, whichever fields an update changes', async () => {
      const things = await servePatients();
      const { id } = await things.create(clear);
      await things.expectEchoChangesNothing(id);
      let expected = clear;

      for (const change of [
        { name: 'Bo' },
        { note: 'other words' },
        { pin: 1 },
        { details: { a: 'peanuts' } },
      ]) {
        expected = { ...expected, ...change };
        expect((await things.update(id, change)).attributes).to.deep.equal(expected);
        await expectEncrypted(things, expected);
      }
    });

    it('holds in bulk writes, operations and includes', async () => {
      const things = await servePatients();
      const data = { type: 'things', attributes: clear };
      const visit = { type: 'visits', relationships: { thing: { data: { type: 'things', lid: 't' } } } };

      const bulk = await things.api.post('/things/_bulk/create', { data: [data, data] });
      const { body } = await things.api.operations([
        { op: 'add', data: { ...data, lid: 't' } },
        { op: 'add', data: visit, params: { include: ['thing'] } },
      ]);

      const [added, visited] = body['atomic:results'];
      for (const each of [...dataOf(bulk, 201), added.data, ...visited.included]) {
        expect(each.attributes).to.deep.equal(clear);
      }
      expect(await things.model.collection.countDocuments({ __enc_note: true })).to.equal(3);
    });
  });
});
