import { expect } from 'chai';
import { Schema } from 'mongoose';
import { resource } from '../../lib/index.js';
import { useWorkbench } from '../models/workbench.js';
import { importEmberApplication } from './ember/bundle.js';

const to = (ref: string) => ({ type: Schema.Types.ObjectId, ref });

describe('Ember Data and WarpDrive', () => {
  const bench = useWorkbench();
  let ember;

  before(async () => {
    ember = await importEmberApplication();
  });

  async function seedBlog() {
    const tag = new Schema({ text: String });
    tag.virtual('posts', { ref: 'BlogPost', localField: '_id', foreignField: 'tags' });
    const Tag = bench.model('Tag', tag);
    const User = bench.model('User', {
      firstName: String,
      password: String,
      email: String,
      salary: { type: Number, select: false },
    });
    const BlogPost = bench.model('BlogPost', {
      title: { type: String, required: true },
      viewCount: { type: Number, default: 0 },
      author: to('User'),
      tags: [to('Tag')],
    });
    const tags = await Tag.insertMany(Array.from({ length: 25 }, (_, n) => ({ text: `tag ${n}` })));
    const user = await User.create({
      firstName: 'Ann',
      password: 'hash',
      email: 'ann@example.com',
      salary: 7,
    });
    const [post] = await BlogPost.create(
      ['Old', 'Other'].map((title) => ({ title, viewCount: 3, author: user, tags })),
    );
    return { Tag, User, BlogPost, tags, user, post };
  }

  describe("with dialect: 'ember', the stock adapter and serializer", () => {
    async function openStore() {
      const blog = await seedBlog();
      const fields = {
        password: { writeOnly: true },
        email: { readableWhere: () => ({ firstName: 'nobody' }) },
      };
      const api = await bench.serve([blog.Tag, blog.BlogPost, resource(blog.User, { fields })], {
        dialect: 'ember',
      });
      return { ...blog, store: ember.legacyStore(api.url) };
    }

    it('load all of a long to-many, and keep it when a title is saved', async () => {
      const { store, BlogPost, post, tags } = await openStore();
      const record = await store.findRecord('blog-post', post.id);

      const loaded = await record.get('tags');
      record.set('title', 'New');
      await record.save();

      expect(loaded.map((tag) => tag.get('text'))).to.deep.equal(tags.map((tag) => tag.get('text')));
      expect(await BlogPost.findById(post.id).lean()).to.deep.include({
        title: 'New',
        viewCount: 3,
        tags: tags.map(({ _id }) => _id),
      });
    });

    it('erase nothing that they never received, and can set a password', async () => {
      const { store, User, user } = await openStore();
      const record = await store.findRecord('user', user.id);

      record.set('firstName', 'Anna');
      await record.save();
      expect(await User.collection.findOne()).to.include({
        firstName: 'Anna',
        password: 'hash',
        email: 'ann@example.com',
        salary: 7,
      });

      record.set('password', 'other');
      await record.save();
      expect((await User.collection.findOne()).password).to.equal('other');
    });

    it('save a record whose inverse they know only a part of', async () => {
      const { store, Tag, BlogPost, post } = await openStore();
      const [tag] = await (await store.findRecord('blog-post', post.id)).get('tags');

      tag.set('text', 'renamed');
      await tag.save();

      expect(await Tag.countDocuments({ text: 'renamed' })).to.equal(1);
      expect(await BlogPost.countDocuments({ tags: tag.id })).to.equal(2);
    });

    it('create with defaults, show a 422 on its field, and delete', async () => {
      const { store, BlogPost, user } = await openStore();
      const record = store.createRecord('blog-post', { author: await store.findRecord('user', user.id) });

      await record.save().catch(() => undefined);
      expect(record.get('errors').errorsFor('title')).to.have.length(1);
      record.set('title', 'Fresh');
      await record.save();
      expect(await BlogPost.findById(record.id).lean()).to.deep.include({ viewCount: 0, author: user._id });

      await record.destroyRecord();
      expect(await BlogPost.countDocuments({ title: 'Fresh' })).to.equal(0);
    });
  });

  it('with singular types, the request builders read and patch', async () => {
    const { BlogPost, post } = await seedBlog();
    const types = (name: string) => name.replace(/(?<=.)[A-Z]/g, '-$&').toLowerCase();
    const api = await bench.serve([BlogPost], { naming: { types } });
    const store = ember.modernStore();
    ember.setBuildURLConfig({ host: api.url, namespace: '' });

    const { content } = await store.request(ember.findRecord('blog-post', post.id));
    const record = await ember.checkout(content.data);
    record.title = 'New';
    const request = ember.updateRecord(record, { patch: true });
    request.headers.set('Content-Type', 'application/vnd.api+json');
    request.body = JSON.stringify(ember.serializePatch(store.cache, ember.recordIdentifierFor(record)));
    await store.request(request);

    expect(await BlogPost.findById(post.id).lean()).to.include({ title: 'New', viewCount: 3 });
  });
});
