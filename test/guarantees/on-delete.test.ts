import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, JsonApiError, resource } from '../../lib/index.js';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

const { Schema } = mongoose;
const reference = (ref: string) => ({ type: Schema.Types.ObjectId, ref });

describe('onDelete', () => {
  const connection = useDatabase();
  const User = connection.model(
    'User',
    new Schema({ name: String, pinned: reference('Post'), gone: Boolean }),
  );
  const Post = connection.model(
    'Post',
    new Schema({ name: String, author: reference('User'), readers: [reference('User')] }),
  );
  const Reply = connection.model(
    'Reply',
    new Schema({ name: String, post: reference('Post'), parent: reference('Reply') }),
  );
  const Invoice = connection.model(
    'Invoice',
    new Schema({ payer: { ...reference('User'), required: true } }),
  );
  const Like = connection.model(
    'Like',
    new Schema({ name: String, on: String, subject: { type: Schema.Types.ObjectId, refPath: 'on' } }),
  );
  const models = { User, Post, Reply, Invoice, Like };

  /** Serves all the models, with the resource options given by model name. */
  const serveWith = (byModel: Record<string, object>, options = {}) =>
    serve(
      jsonapi(
        Object.entries(models).map(([name, model]) => resource(model as typeof User, byModel[name] ?? {})),
        options,
      ),
    );
  const cascade = { onDelete: 'cascade' };
  const names = (model) => model.distinct('name');

  let ada;
  let bob;
  let post;
  beforeEach(async () => {
    [ada, bob] = await User.insertMany([{ name: 'ada' }, { name: 'bob' }]);
    [post] = await Post.insertMany([
      { name: 'by ada', author: ada._id },
      { name: 'by bob', author: bob._id, readers: [ada._id, bob._id, ada._id] },
    ]);
  });

  async function expectRestricted(api, url: string) {
    const before = await snapshot(connection);
    const error = expectError(await api.delete(url), 409, { code: 'delete_restricted' });
    expect(await snapshot(connection)).to.deep.equal(before);
    return error;
  }

  describe('ignore', () => {
    it('is the default, and leaves references that break no read and can be removed', async () => {
      const api = await serveWith({});
      const { posts } = await snapshot(connection);

      await api.delete(`/users/${ada.id}`).expect(204);

      expect((await snapshot(connection)).posts).to.deep.equal(posts);
      const { body } = await api.get('/posts?include=author,readers').expect(200);
      expect(body.included.map(({ id }) => id)).to.deep.equal([bob.id]);
      expect((await api.get(`/posts/${post.id}/author`).expect(200)).body.data).to.equal(null);

      const other = body.data[1].id;
      await api.patch(`/posts/${post.id}/relationships/author`, { data: null }).expect(200);
      await api
        .delete(`/posts/${other}/relationships/readers`, { data: [{ type: 'users', id: ada.id }] })
        .expect(200);
      expect(await Post.countDocuments({ $or: [{ author: ada._id }, { readers: ada._id }] })).to.equal(0);
    });
  });

  describe('restrict', () => {
    for (const field of ['author', 'readers']) {
      it(`refuses for as long as a post's ${field} refers to the resource`, async () => {
        const api = await serveWith({ Post: { fields: { [field]: { onDelete: 'restrict' } } } });
        await expectRestricted(api, `/users/${ada.id}`);

        await Post.deleteMany({ [field]: ada._id });

        await api.delete(`/users/${ada.id}`).expect(204);
        expect(await names(User)).to.deep.equal(['bob']);
      });
    }

    it('sees what earlier operations of the request did', async () => {
      const api = await serveWith({ Reply: { onDelete: 'restrict' } });
      const reply = await Reply.create({ post: post._id });
      const removals = [
        { op: 'remove', ref: { type: 'posts', id: post.id } },
        { op: 'remove', ref: { type: 'replies', id: reply.id } },
      ];

      const { source } = expectError(await api.operations(removals), 409, { code: 'delete_restricted' });
      expect(source.pointer).to.match(/^\/atomic:operations\/0/);
      await api.operations(removals.toReversed()).expect(200);

      expect(await names(Post)).to.deep.equal(['by bob']);
    });

    it('is not held up by a reference of the resource to itself', async () => {
      const api = await serveWith({ Reply: { onDelete: 'restrict' } });
      const reply = new Reply();
      await reply.set({ parent: reply._id }).save();

      await api.delete(`/replies/${reply.id}`).expect(204);

      expect(await Reply.countDocuments()).to.equal(0);
    });

    it('stops a whole cascade that reaches a restricted resource', async () => {
      const api = await serveWith({ Post: cascade, Reply: { onDelete: 'restrict' } });
      await Reply.create({ post: post._id });

      await expectRestricted(api, `/users/${ada.id}`);
    });
  });

  describe('unlink', () => {
    it('empties a to-one and takes each occurrence out of a to-many', async () => {
      const api = await serveWith({}, { defaults: { onDelete: 'unlink' } });

      await api.delete(`/users/${ada.id}`).expect(204);

      const [first, second] = await Post.find().sort('name').lean();
      expect(first.author ?? null).to.equal(null);
      expect([second.author, ...second.readers].map(String)).to.deep.equal([bob.id, bob.id]);
    });

    it('keeps everything when a reference is required', async () => {
      const api = await serveWith({}, { defaults: { onDelete: 'unlink' } });
      await Invoice.create({ payer: ada._id });

      await expectRestricted(api, `/users/${ada.id}`);
    });
  });

  describe('cascade', () => {
    it('goes through each level and no further, in one transaction', async () => {
      const api = await serveWith({
        Post: { ...cascade, fields: { readers: { onDelete: 'unlink' } } },
        Reply: cascade,
      });
      const reply = await Reply.create({ post: post._id });
      await Reply.insertMany([
        { parent: reply._id },
        { parent: reply._id, post: post._id },
        { name: 'other' },
      ]);

      const { commands } = await recordCommands(connection, () => api.delete(`/users/${ada.id}`).expect(204));

      expect(await Promise.all([User, Post].map(names))).to.deep.equal([['bob'], ['by bob']]);
      expect((await Reply.find()).map(({ name }) => name)).to.deep.equal(['other']);
      expect((await Post.distinct('readers')).map(String)).to.deep.equal([bob.id]);
      expect(commands.filter(({ body }) => body.autocommit !== false)).to.deep.equal([]);
      expect(commands.filter(({ name }) => name === 'commitTransaction')).to.have.length(1);
    });

    it('deletes each member of a cycle once, within a type and across types', async () => {
      const deleted: string[] = [];
      const api = await serveWith(
        { Post: { fields: { author: cascade } }, User: cascade, Reply: cascade },
        { hooks: { afterCommit: ({ document }) => void deleted.push(document.name) } },
      );
      const ring = ['r0', 'r1', 'r2'].map((name) => new Reply({ name }));
      for (const [index, reply] of ring.entries())
        await reply.set({ parent: ring[(index + 1) % 3]._id }).save();
      await User.updateOne({ _id: ada._id }, { pinned: post._id });

      await api.delete(`/replies/${ring[0].id}`).expect(204);
      await api.delete(`/users/${ada.id}`).expect(204);

      expect(deleted).to.have.members(['r0', 'r1', 'r2', 'ada', 'by ada']);
      expect(await Promise.all([User, Post, Reply].map(names))).to.deep.equal([['bob'], ['by bob'], []]);
    });

    it('reaches more referrers than a page or a batch holds', async () => {
      const api = await serveWith({ Reply: cascade });
      await Reply.insertMany(Array.from({ length: 150 }, () => ({ post: post._id })));

      await api.delete(`/posts/${post.id}`).expect(204);

      expect(await Reply.countDocuments()).to.equal(0);
    });

    it('follows a polymorphic reference only to its own type', async () => {
      const api = await serveWith({ Like: cascade });
      await Like.insertMany(['Post', 'User'].map((on) => ({ name: on, on, subject: post._id })));

      await api.delete(`/posts/${post.id}`).expect(204);

      expect(await names(Like)).to.deep.equal(['User']);
    });
  });

  describe('and hooks', () => {
    const modes = { Post: { fields: { author: cascade, readers: { onDelete: 'unlink' } } } };

    it('runs those of the router for each resource that it changes', async () => {
      const calls = { before: [], after: [], afterCommit: [] } as Record<string, string[]>;
      const hooks = Object.fromEntries(
        Object.entries(calls).map(([stage, seen]) => [
          stage,
          ({ action, document }) => void seen.push(`${action} ${document.name}`),
        ]),
      );
      const api = await serveWith(modes, { hooks });

      await api.delete(`/users/${ada.id}`).expect(204);

      for (const seen of Object.values(calls))
        expect(seen).to.have.members(['delete ada', 'delete by ada', 'update by bob']);
    });

    it('keeps everything, and runs no afterCommit, when the last of them fails', async () => {
      let committed = 0;
      const after = () => Promise.reject(new JsonApiError({ status: 402 }));
      const hooks = { afterCommit: () => void (committed += 1) };
      const api = await serveWith({ ...modes, User: { hooks: { after } } }, { hooks });
      const before = await snapshot(connection);

      expectError(await api.delete(`/users/${ada.id}`), 402, { code: 'payment_required' });

      expect(await snapshot(connection)).to.deep.equal(before);
      expect(committed).to.equal(0);
    });

    it("runs the referring model's own, in the transaction", async () => {
      const calls: string[] = [];
      const record = (event: string) =>
        function (this) {
          calls.push(`${event} ${this.name} ${this.$session()?.inTransaction()}`);
        };
      const schema = new Schema({ name: String, owner: reference('User'), witness: reference('User') })
        .pre('save', record('save'))
        .pre('deleteOne', { document: true, query: false }, record('delete'));
      const Deed = connection.model('Deed', schema);
      await Deed.insertMany([
        { name: 'owned', owner: ada._id },
        { name: 'witnessed', witness: ada._id },
      ]);
      const fields = { owner: { onDelete: 'cascade' }, witness: { onDelete: 'unlink' } } as const;
      const api = await serve(jsonapi([User, resource(Deed, { fields })]));

      mongoose.set('transactionAsyncLocalStorage', true);
      try {
        await api.delete(`/users/${ada.id}`).expect(204);
      } finally {
        mongoose.set('transactionAsyncLocalStorage', false);
      }

      expect(calls).to.have.members(['delete owned true', 'save witnessed true']);
    });

    it('does nothing after a custom remove', async () => {
      const remove = (document) => document.set({ gone: true }).save();
      const api = await serveWith({ ...modes, User: { remove }, Invoice: { onDelete: 'restrict' } });
      await Invoice.create({ payer: ada._id });
      const { users: _users, ...before } = await snapshot(connection);

      await api.delete(`/users/${ada.id}`).expect(204);

      expect(await snapshot(connection)).to.deep.include(before);
      expect(await User.find({ gone: true }).distinct('name')).to.deep.equal(['ada']);
    });
  });

  describe('with referrers that the caller cannot see', () => {
    const unseen = { scope: () => ({ name: 'none' }), authorize: () => false };

    it('restricts without naming them', async () => {
      const api = await serveWith({ Post: { ...unseen, onDelete: 'restrict' } });

      const error = await expectRestricted(api, `/users/${ada.id}`);

      expect(JSON.stringify(error)).to.not.match(new RegExp(`post|author|${post.id}`, 'i'));
    });

    it('unlinks and cascades, through hidden fields too', async () => {
      const fields = { author: { ...cascade, hidden: true }, readers: { onDelete: 'unlink', hidden: true } };
      const api = await serveWith({ Post: { ...unseen, fields } });

      await api.delete(`/users/${ada.id}`).expect(204);

      expect(await names(Post)).to.deep.equal(['by bob']);
      expect((await Post.distinct('readers')).map(String)).to.deep.equal([bob.id]);
    });
  });
});
