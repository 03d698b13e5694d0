import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, JsonApiError, resource } from 'mongoose-jsonapi-router';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

const { Schema } = mongoose;
const reference = (ref: string) => ({ type: Schema.Types.ObjectId, ref });
const count = 1100;
const numbers = [...Array(count).keys()];

describe('a delete that reaches too many documents to hold', () => {
  const connection = useDatabase();
  const User = connection.model('User', new Schema({ name: String }));
  const Post = connection.model(
    'Post',
    new Schema({ rank: Number, text: String, author: reference('User'), parent: reference('Post') }),
  );
  const Pin = connection.model('Pin', new Schema({ posts: [reference('Post')] }));

  const Secret = connection.model(
    'Secret',
    new Schema({ text: String, owner: reference('User') }).post('init', (secret) => {
      secret.text = atob(secret.text!);
    }),
  );

  const serveWith = (onDelete: object, options = {}) =>
    serve(
      jsonapi(
        [
          User,
          resource(Post, {
            fields: { author: { onDelete: onDelete['author'] }, parent: { onDelete: onDelete['parent'] } },
            scope: () => ({ rank: { $gte: 10 } }),
          }),
          resource(Pin, { fields: { posts: { onDelete: onDelete['posts'] } } }),
        ],
        // All the posts together would need twice as much.
        { limits: { memoryBytes: 4_000_000 }, ...options },
      ),
    );

  let ada;
  let other;
  let ids: mongoose.Types.ObjectId[];
  beforeEach(async () => {
    ada = await User.create({ name: 'ada' });
    // Another program has stored some of the links as text, and a key that the schema lacks.
    const posts = numbers.map((rank) => ({ rank, author: rank % 7 ? ada._id : ada.id, legacy: true }));
    ids = Object.values((await Post.collection.insertMany(posts)).insertedIds);
    other = await Post.create({ rank: -1 });
  });

  it('cascades in steps, with few commands, and with all the hooks in order', async () => {
    const seen = { before: [] as number[], afterCommit: [] as unknown[] };
    const hooks = {
      before({ type, document }) {
        if (type === 'posts') seen.before.push((document.$locals.rank = document.rank));
      },
      afterCommit({ type, action, document }) {
        if (type === 'posts') seen.afterCommit.push([action, document.rank, document.$locals.rank]);
      },
    };
    const api = await serveWith({ author: 'cascade' }, { hooks });

    const { commands } = await recordCommands(connection, () => api.delete(`/users/${ada.id}`).expect(204));

    expect(await Post.distinct('rank')).to.deep.equal([-1]);
    expect(seen.before).to.deep.equal(numbers.toReversed());
    expect(seen.afterCommit).to.deep.equal(numbers.toReversed().map((rank) => ['delete', rank, rank]));
    expect(commands.length).to.be.below(30);
  });

  for (const onDelete of ['cascade', 'unlink']) {
    it(`does ${onDelete} over more bytes than the limit`, async () => {
      await Post.updateMany({ rank: { $lt: 300 } }, { text: 'x'.repeat(20_000) });
      const api = await serveWith({ author: onDelete });

      await api.delete(`/users/${ada.id}`).expect(204);

      expect(await User.countDocuments()).to.equal(0);
      expect(await Post.countDocuments({ author: { $ne: null } })).to.equal(0);
      expect(await Post.collection.countDocuments({ legacy: true })).to.equal(
        onDelete === 'unlink' ? count : 0,
      );
    });

    it(`keeps nothing of ${onDelete} when a hook of a late step refuses`, async () => {
      let calls = 0;
      const before = () => {
        if ((calls += 1) === count) throw new JsonApiError({ status: 403 });
      };
      const api = await serveWith({ author: onDelete }, { hooks: { before } });
      const stored = await snapshot(connection);

      expectError(await api.delete(`/users/${ada.id}`), 403);

      expect(await snapshot(connection)).to.deep.equal(stored);
    });
  }

  it('gives the afterCommit hook of an unlink the document as it was saved', async () => {
    const authors = new Set();
    const afterCommit = ({ type, document }) => type === 'posts' && authors.add(document.author ?? null);
    const api = await serveWith({ author: 'unlink' }, { hooks: { afterCommit } });

    await api.delete(`/users/${ada.id}`).expect(204);

    expect([...authors]).to.deep.equal([null]);
  });

  it('runs an init hook once on the document that afterCommit gets', async () => {
    await Secret.collection.insertMany(numbers.map(() => ({ text: btoa('open'), owner: ada._id })));
    const texts = new Set();
    const hooks = { afterCommit: ({ document }) => texts.add(document.text) };
    const api = await serve(jsonapi([User, resource(Secret, { onDelete: 'cascade', hooks })]));

    await api.delete(`/users/${ada.id}`).expect(204);

    expect([...texts]).to.deep.equal(['open']);
    expect(await Secret.countDocuments()).to.equal(0);
  });

  it('lets a hook that starts to query late see the deletes before it', async () => {
    let left: number | undefined;
    const before = async ({ document, session }) => {
      if (document.rank === 1000) left = await Post.countDocuments().session(session);
    };
    const api = await serveWith({ author: 'cascade' }, { hooks: { before } });

    await api.delete(`/users/${ada.id}`).expect(204);

    expect(left).to.equal(1002);
    expect(await Post.countDocuments()).to.equal(1);
  });

  it('is restricted by a document outside the cascade, and by none inside it', async () => {
    await Post.updateMany({}, { parent: ids[0] });
    const api = await serveWith({ author: 'cascade', parent: 'restrict' });

    expectError(await api.delete(`/users/${ada.id}`), 409, { code: 'delete_restricted' });
    expect(await Post.countDocuments()).to.equal(count + 1);

    await other.deleteOne();
    await api.delete(`/users/${ada.id}`).expect(204);
    expect(await Post.countDocuments()).to.equal(0);
  });

  it('follows cycles and further levels, and unlinks what refers to any of them', async () => {
    await Post.updateMany({ rank: { $gte: 0 } }, { parent: other._id });
    await other.updateOne({ parent: ids[1050] });
    const kept = await Post.create({ rank: -2 });
    await Pin.create({ posts: [ids[0], kept._id, other._id, ids[1099]] });
    const api = await serveWith({ author: 'cascade', parent: 'cascade', posts: 'unlink' });

    await api
      .operations([
        { op: 'remove', ref: { type: 'users', id: ada.id } },
        { op: 'remove', ref: { type: 'posts', id: String(ids[500]) } },
      ])
      .expect(200);

    expect(await Post.distinct('rank')).to.deep.equal([-2]);
    expect((await Pin.distinct('posts')).map(String)).to.deep.equal([kept.id]);
  });
});
