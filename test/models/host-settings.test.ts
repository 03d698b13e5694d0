import { expect } from 'chai';
import express from 'express';
import mongoose from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import { expectError } from '../support/expect-error.js';
import { dataOf, link, useMongooseSetting, useWorkbench } from './workbench.js';

const { Schema } = mongoose;

describe("the host's settings", () => {
  const bench = useWorkbench();

  function defineModels(options = {}) {
    const tag = new Schema({ text: { type: String, lowercase: true } }, options);
    tag.virtual('posts', {
      ref: 'Post',
      localField: '_id',
      foreignField: 'tags',
      match: { views: { $gte: 0 } },
    });
    const post = {
      views: Number,
      extra: Object,
      token: { type: String, select: false },
      tags: [{ type: 'ObjectId', ref: 'Tag' }],
    };
    return { Tag: bench.model('Tag', tag), Post: bench.model('Post', new Schema(post, options)) };
  }

  /** Writes and reads in the ways that a parser or a Mongoose setting could disturb. */
  async function expectUsualBehaviour({ configure = (_app) => {}, schemaOptions = {} } = {}) {
    const { Tag, Post } = defineModels(schemaOptions);
    const app = express();
    configure(app);
    const api = await bench.listen(app.use(jsonapi([Tag, Post])));
    const get = async (url: string) => (await api.get(url).expect(200)).body;
    const viewsOf = async (query: string) =>
      (await get(`/posts?${query}`)).data.map((each) => each.attributes.views);

    const tag = link(
      'tags',
      dataOf(await api.post('/tags', { data: { type: 'tags', attributes: { text: 'API' } } }), 201).id,
    );
    const post = (views: number, data: object[]) => ({
      op: 'add',
      data: { type: 'posts', attributes: { views, extra: { $gt: 1 } }, relationships: { tags: { data } } },
    });
    const { body } = await api.operations([post(1, [tag]), post(2, []), post(3, [tag])]).expect(200);
    const { id } = body['atomic:results'][1].data;
    await Post.collection.updateMany({}, { $set: { token: 'S3CR3T', legacy: 'S3CR3T' } });

    expect(await viewsOf('filter[views][gte]=2&sort=-views&page[size]=1&page[number]=2')).to.deep.equal([2]);
    expect(await viewsOf('filter[or][0][views]=1&filter[or][1][not][views][lt]=3')).to.deep.equal([1, 3]);
    expect(
      await viewsOf(Array.from({ length: 25 }, (_, n) => `filter[views][in][]=${n + 3}`).join('&')),
    ).to.deep.equal([3]);
    expect(await viewsOf('filter[tags.text]=Api&sort=tags.text,-views')).to.deep.equal([3, 1]);
    expect((await get('/posts?filter[views][ne]=2&page[size]=1')).meta.page.total).to.equal(2);
    const compound = await get('/tags?include=posts.tags&fields[posts]=extra');
    expect(compound.included.map((each) => each.attributes)).to.deep.equal(
      Array(2).fill({ extra: { $gt: 1 } }),
    );
    expect(JSON.stringify(await get('/posts'))).to.not.include('S3CR3T');
    expectError(await api.get('/posts?filter[legacy]=x'), 400, { parameter: 'filter[legacy]' });

    const patch = (attributes: object) =>
      api.patch(`/posts/${id}`, { data: { type: 'posts', id, attributes } });
    expectError(await patch({ legacy: 'x' }), 400, { code: 'unknown_field' });
    expectError(await patch({ views: true }), 422, { pointer: '/data/attributes/views' });
    await patch({ views: 20 }).expect(200);
    await api.post(`/tags/${tag.id}/relationships/posts`, { data: [link('posts', id)] }).expect(200);
    const stored = await Post.collection.findOne({ views: 20 });
    expect(stored).to.include({ token: 'S3CR3T', legacy: 'S3CR3T' });
    expect(stored.tags.map(String)).to.deep.equal([tag.id]);
    await api.delete(`/posts/${id}`).expect(204);
    expect(await Post.collection.countDocuments()).to.equal(2);
  }

  const applications = {
    'no query parser': (app) => app.set('query parser', false),
    'the simple query parser': (app) => app.set('query parser', 'simple'),
    'the extended query parser': (app) => app.set('query parser', 'extended'),
    'a query parser of its own': (app) => app.set('query parser', () => ({ sort: 'nonsense' })),
    'the default JSON and form parsers': (app) =>
      app.use(express.json(), express.urlencoded({ extended: true })),
    'a JSON parser for every type': (app) => app.use(express.json({ type: () => true })),
    'a raw parser for every type': (app) => app.use(express.raw({ type: () => true })),
    'a text parser for every type': (app) => app.use(express.text({ type: () => true })),
    'a JSON replacer, strict routing and no ETags': (app) =>
      app
        .set('json replacer', () => 'replaced')
        .enable('strict routing')
        .disable('etag'),
  };
  for (const [name, configure] of Object.entries(applications)) {
    it(`change nothing with ${name}`, () => expectUsualBehaviour({ configure }));
  }

  const schemas = {
    'strict: false': { strict: false },
    'strict and strictQuery set to throw': { strict: 'throw', strictQuery: 'throw' },
    'strictQuery: true': { strictQuery: true },
    'optimistic concurrency': { optimisticConcurrency: true },
    'no version key and no id virtual': { versionKey: false, id: false },
    'a toObject transform': { toObject: { virtuals: true, transform: () => ({}) } },
  };
  for (const [name, schemaOptions] of Object.entries(schemas)) {
    it(`change nothing with schemas that have ${name}`, () => expectUsualBehaviour({ schemaOptions }));
  }

  for (const key of ['sanitizeFilter', 'sanitizeProjection', 'strictQuery', 'translateAliases'] as const) {
    describe(`with Mongoose's ${key}`, () => {
      useMongooseSetting(key, true);

      it('change nothing', () => expectUsualBehaviour());
    });
  }

  it('do not let a number through that the body parser has rounded', async () => {
    const { Post } = defineModels();
    const api = await bench.listen(express().use(express.json({ type: () => true }), jsonapi([Post])));

    const response = await api.post(
      '/posts',
      '{"data":{"type":"posts","attributes":{"views":9007199254740993}}}',
    );

    expectError(response, 422, { code: 'invalid_value', pointer: '/data/attributes/views' });
    expect(await Post.countDocuments()).to.equal(0);
  });

  describe('links', () => {
    const tag = { data: { type: 'tags' } };

    it('start with the mount path as it was requested, whose parameters are not taken for its own', async () => {
      const { Tag } = defineModels();
      const seen = new Set<string>();
      const router = jsonapi([Tag], { authorize: ({ req }) => Boolean(seen.add(req.params.id)) });
      const api = await bench.listen(
        express().use('/orgs/:id', express.Router({ mergeParams: true }).use('/:type', router)),
      );

      const created = await api.post('/orgs/a%20b/v1/tags', tag);

      const { id, links } = dataOf(created, 201);
      expect(links.self).to.equal(`${api.url}/orgs/a%20b/v1/tags/${id}`).and.equal(created.headers.location);
      expect(dataOf(await api.get(links.self)).id).to.equal(id);
      expect((await api.get('/orgs/c/v2/tags')).body.links.self).to.equal(`${api.url}/orgs/c/v2/tags`);
      expect([...seen]).to.deep.equal(['a b', 'c']);
    });

    for (const trusted of [true, false]) {
      it(`${trusted ? 'follow' : 'ignore'} forwarded headers when trust proxy is ${trusted}`, async () => {
        const api = await bench.listen(
          express()
            .set('trust proxy', trusted)
            .use(jsonapi([defineModels().Tag])),
        );

        const response = await api
          .post('/tags', tag)
          .set({ 'X-Forwarded-Proto': 'https', 'X-Forwarded-Host': 'api.example:8443' });

        const { id, links } = dataOf(response, 201);
        expect(links.self).to.equal(`${trusted ? 'https://api.example:8443' : api.url}/tags/${id}`);
      });
    }
  });
});
