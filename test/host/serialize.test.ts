import { expect } from 'chai';
import express from 'express';
import mongoose from 'mongoose';
import { jsonapi, JsonApiError, resource } from 'mongoose-jsonapi-router';
import { blogModels } from '../support/blog-models.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';

const rejectionOf = (promise) =>
  promise.then(
    () => expect.fail('It was not rejected.'),
    (error) => error,
  );
const labelsOf = (resources) => resources.map(({ type, id }) => `${type} ${id}`);

describe('api.serialize', () => {
  const connection = useDatabase({ keepData: true });
  const { Article, Person, Tag, Comment } = blogModels(connection);
  const Video = Article.discriminator('Video', new mongoose.Schema({ seconds: Number }));
  const Key = connection.model(
    'Key',
    new mongoose.Schema(
      { name: String, secret: String },
      { toJSON: { transform: (_key, { secret: _secret, ...rest }) => rest } },
    ),
  );
  const routerWith = ({ articles = {}, people = {} } = {}, options = {}) =>
    jsonapi([resource(Article, articles), resource(Person, people), Video, Tag, Comment, Key], options);
  const api = routerWith();
  let ada, tag, article, video, comment;

  before(async () => {
    ada = await Person.create({ name: 'Ada', email: 'ada@example.com', passwordHash: 'secret' });
    tag = await Tag.create({ text: 'api' });
    article = await Article.create({
      title: 'Post',
      author: ada._id,
      tags: [tag._id],
      publishedAt: new Date(0),
    });
    video = await Video.create({ title: 'Clip', seconds: 9 });
    comment = await Comment.create({ body: 'Nice', article: article._id, author: ada._id });
  });

  it("gives the host's own route what the router's gives, links included", async () => {
    const mounted = routerWith();
    const app = express().use('/api', mounted);
    app.get('/own/featured', async (req, res) => {
      const options = { req, include: ['author', 'comments.author'], fields: { people: 'name' } };
      res.json(await mounted.serialize(await Article.findById(article.id), options));
    });
    const client = await serve(app);

    const own = (await client.get('/own/featured')).body;

    const routed = (
      await client.get(`/api/articles/${article.id}?include=author,comments.author&fields[people]=name`)
    ).body;
    expect([own.data, own.included, own.jsonapi]).to.deep.equal([
      routed.data,
      routed.included,
      routed.jsonapi,
    ]);
    expect(labelsOf(own.included)).to.have.members([`people ${ada.id}`, `comments ${comment.id}`]);
  });

  it('takes one, many or no documents, each under its own type and once', async () => {
    expect((await api.serialize(tag, { meta: { page: 1 } })).meta).to.deep.equal({ page: 1 });
    expect(labelsOf((await api.serialize([video, tag, article, tag])).data)).to.deep.equal([
      `videos ${video.id}`,
      `tags ${tag.id}`,
      `articles ${article.id}`,
    ]);
    expect((await api.serialize(null, { include: 'author' })).data).to.equal(null);
    expect((await api.serialize(undefined)).data).to.equal(null);
    expect((await api.serialize([], { type: 'articles', include: 'author' })).data).to.deep.equal([]);
  });

  it('gives the same for lean and populated documents, and changes neither', async () => {
    const find = () => Article.find().sort('_id');
    const expected = await api.serialize(await find(), { include: 'author' });

    for (const query of [
      find().lean(),
      find().populate('author tags comments'),
      find().populate('author tags').lean(),
    ]) {
      const found = await query;
      const before = JSON.stringify(found);
      expect(await api.serialize(found, { type: 'articles', include: 'author' })).to.deep.equal(expected);
      expect(JSON.stringify(found)).to.equal(before);
    }
  });

  it('gives plain JSON', async () => {
    const document = await api.serialize(article, { include: 'tags' });
    expect(JSON.parse(JSON.stringify(document))).to.deep.equal(document);
  });

  it('never shows a hidden field, however the document came by it', async () => {
    const loaded = () => Person.findOne().select('+passwordHash');
    const key = await Key.create({ name: 'deploy', secret: 'secret' });
    const documents = [
      await api.serialize([ada, key]),
      await api.serialize(tag, { included: [await loaded()] }),
      await api.serialize({ ...(await loaded().lean()), extra: 'secret' }, { type: 'people', trusted: true }),
      await api.serialize(await Key.findOne().lean(), { type: 'keys' }),
      await api.serialize(await Article.findById(article.id).populate('author', '+passwordHash'), {
        include: 'author',
      }),
    ];

    expect(JSON.stringify(documents)).to.not.match(/secret|passwordHash/);
  });

  it("leaves out what the host's query did not select", async () => {
    const { data } = await api.serialize(await Article.findById(article.id).select('title'));

    expect(data.attributes).to.deep.equal({ title: 'Post' });
    expect(data.relationships).to.not.have.any.keys('author', 'tags');
  });

  it("adds the documents of the host's choice, and repeats none", async () => {
    const { included } = await api.serialize(article, { include: 'author', included: [video, ada, article] });
    expect(labelsOf(included)).to.have.members([`videos ${video.id}`, `people ${ada.id}`]);
  });

  it('makes links from baseUrl, and none when they are switched off', async () => {
    const linksWith = async (options) => (await routerWith({}, options).serialize(tag)).data.links;

    expect(await linksWith({ baseUrl: 'https://example.com/v1' })).to.deep.equal({
      self: `https://example.com/v1/tags/${tag.id}`,
    });
    expect(await linksWith({ links: false })).to.equal(undefined);
  });

  it('includes what only the open transaction of its document sees', async () => {
    const session = await connection.startSession();
    session.startTransaction();
    try {
      const bob = await new Person({ name: 'Bob' }).save({ session });
      const draft = await new Article({ title: 'Draft', author: bob._id }).save({ session });

      expect(labelsOf((await api.serialize(draft, { include: 'author' })).included)).to.deep.equal([
        `people ${bob.id}`,
      ]);
    } finally {
      await session.endSession();
    }
  });

  it("rejects the host's mistakes with a TypeError that names the fix", async () => {
    const mistakes: [Promise<unknown>, RegExp][] = [
      [api.serialize(tag.toObject()), /plain objects and their type/],
      [api.serialize(Tag.findOne()), /takes Mongoose documents/],
      [api.serialize({ text: 'api' }, { type: 'tags' }), /needs its _id/],
      [api.serialize(tag.toObject(), { type: 'tag' }), /Did you mean "tags"/],
      [jsonapi([Person]).serialize(tag), /Tag is not served/],
    ];

    const errors = await Promise.all(mistakes.map(([promise]) => rejectionOf(promise)));

    for (const [index, error] of errors.entries()) {
      expect(error).to.be.instanceOf(TypeError).with.property('message').that.matches(mistakes[index][1]);
    }
  });

  it("rejects a bad include or fieldset with a 400, since it may be a client's", async () => {
    for (const options of [{ include: 'auther' }, { fields: { people: ['passwordHash'] } }]) {
      expect(await rejectionOf(api.serialize(article, options)))
        .to.be.instanceOf(JsonApiError)
        .and.include({ status: 400 });
    }
  });

  describe('with access rules', () => {
    const req = { role: 'guest' };
    const isAdmin = (context) => context.req.role === 'admin';
    const rules = {
      scope: { scope: (context) => (isAdmin(context) ? {} : { name: 'Nobody' }) },
      authorize: { authorize: isAdmin },
      readable: { fields: { email: { readable: isAdmin } } },
      writable: { fields: { email: { writable: isAdmin } } },
    };

    for (const [name, people] of Object.entries(rules)) {
      it(`needs req or trusted for a type with ${name}`, async () => {
        const guarded = routerWith({ people });

        for (const call of [
          () => guarded.serialize(ada),
          () => guarded.serialize(ada, { trusted: 'yes' }),
          () => guarded.serialize(tag, { included: [ada] }),
          () => guarded.serialize([], { type: 'people' }),
        ]) {
          expect((await rejectionOf(call())).message)
            .to.include('{ req }')
            .and.include('{ trusted: true }');
        }
        const { included } = await guarded.serialize(article, { include: 'author', trusted: true });
        expect(included[0].attributes.email).to.equal('ada@example.com');
        expect((await guarded.serialize(tag)).data.id).to.equal(tag.id);
      });
    }

    it('needs them for a type that is only included or linked, and for a rule of the router', async () => {
      for (const call of [
        () => routerWith({ people: rules.scope }).serialize(article),
        () => routerWith({ people: rules.authorize }).serialize(article, { include: 'author' }),
        () => routerWith({ people: rules.readable }).serialize(article, { include: 'author' }),
        () => routerWith({}, rules.authorize).serialize(tag),
        () => routerWith({ articles: rules.authorize }).serialize(video),
      ]) {
        expect((await rejectionOf(call())).message).to.include('has access rules');
      }
    });

    it('applies readable to the documents that the host passes, but not scope or authorize', async () => {
      const guarded = routerWith({ people: { ...rules.scope, ...rules.authorize, ...rules.readable } });

      expect((await guarded.serialize(ada, { req })).data.attributes).to.have.all.keys('name', 'address');
      expect(
        (await guarded.serialize(tag, { req, included: [ada] })).included[0].attributes,
      ).to.not.have.property('email');
      expect((await guarded.serialize(ada, { req: { role: 'admin' } })).data.attributes).to.have.property(
        'email',
      );
    });

    it('applies the rules of linked and included types, even to what the host populated', async () => {
      const populated = await Article.findById(article.id).populate('author');

      const scoped = await routerWith({ people: rules.scope }).serialize(populated, {
        req,
        include: 'author',
      });
      const refused = await rejectionOf(
        routerWith({ people: rules.authorize }).serialize(populated, { req, include: 'author' }),
      );

      expect([scoped.data.relationships.author.data, scoped.included]).to.deep.equal([null, []]);
      expect(refused).to.include({ status: 403, code: 'forbidden' });
    });
  });
});
